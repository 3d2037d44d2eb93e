#include "running/runner.hpp"

#include <fmt/core.h>

#include "running/run.hpp"

namespace dalab::host {
namespace {

struct Job {
  std::size_t entry;
  std::size_t repeat;
  std::shared_ptr<NatureRun> nature;
};

// Runs that share a truth follow one another, so that few truths are kept at a time.
std::vector<Job> jobs_of(const Plan& plan, std::span<const Entry> entries,
                         const std::filesystem::path& folder) {
  std::map<const World*, std::vector<std::size_t>> entries_in;
  for (std::size_t i = 0; i < entries.size(); ++i) entries_in[entries[i].world].push_back(i);
  std::vector<Job> jobs;
  for (const auto& [key, world] : plan.worlds) {
    const std::vector<std::size_t>& own = entries_in[&world];
    for (std::size_t repeat = 0; !own.empty() && repeat < entries[own[0]].repeats(); ++repeat) {
      const auto nature = std::make_shared<NatureRun>(world, entries[own[0]].first_repeat + repeat,
                                                      own.size(), folder);
      for (const std::size_t entry : own) jobs.push_back({entry, repeat, nature});
    }
  }
  return jobs;
}

std::string checksums_of(const std::set<std::string>& inputs) {
  std::string lines;
  for (const std::string& path : inputs) {
    lines += fmt::format("{}crc32 {} {}", lines.empty() ? "" : "\n", checksum(path),
                         std::filesystem::path(path).filename().string());
  }
  return lines;
}

}  // namespace

RunResults execute(const Plan& plan, std::span<const Entry> entries, Services& services,
                   const ThreadPool& pool, ResultFolder& folder) {
  RunResults results;
  for (const Entry& entry : entries) results.emplace_back(entry.repeats());
  std::vector<Job> jobs = jobs_of(plan, entries, folder.path());
  Progress progress(services.console, jobs.size());
  const RunServices shared{services, folder, progress, checksums_of(plan.inputs)};
  pool.run(jobs.size(), [&](std::size_t number) {
    const Job job = std::move(jobs[number]);
    results[job.entry][job.repeat] = execute_run(
        entries[job.entry], entries[job.entry].first_repeat + job.repeat, *job.nature, shared);
  });
  return results;
}

}  // namespace dalab::host
