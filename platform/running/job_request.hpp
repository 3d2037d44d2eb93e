#pragma once

#include "storage/checkpoint_archive.hpp"
#include "storage/folder.hpp"

namespace dalab::host {

/// The runs of one `execute`, as rank 0 sends them to the others.
struct JobRequest {
  struct Job {
    std::size_t entry = 0;
    std::size_t repeat = 0;  ///< From the entry's first.
  };

  std::string experiment;  ///< Resolved, so that each rank makes the same plan of it.
  std::string folder;
  Checksums inputs;

  /// For each entry: its place in the plan, and its first repeat. One that does not start at 0 has
  /// no diagnostics.
  Vector places;
  Vector first_repeats;

  std::vector<Job> distributed;
  std::vector<Job> dealt;

  void persist(CheckpointArchive& archive) {
    archive.keep_text("experiment", experiment);
    archive.keep_text("folder", folder);
    keep_inputs(archive);
    archive.keep("places", places);
    archive.keep("first repeats", first_repeats);
    keep_jobs(archive, "distributed", distributed);
    keep_jobs(archive, "dealt", dealt);
  }

 private:
  void keep_inputs(CheckpointArchive& archive) {
    std::vector<std::pair<std::string, std::string>> list(inputs.begin(), inputs.end());
    std::size_t count = list.size();
    archive.keep("inputs", count);
    list.resize(count);
    for (std::size_t i = 0; i < count; ++i) {
      archive.keep_text("input " + std::to_string(i), list[i].first);
      archive.keep_text("checksum " + std::to_string(i), list[i].second);
    }
    inputs = {list.begin(), list.end()};
  }

  static void keep_jobs(CheckpointArchive& archive, std::string_view name, std::vector<Job>& jobs) {
    Vector numbers;
    for (const auto& [entry, repeat] : jobs)
      numbers.insert(numbers.end(), {static_cast<double>(entry), static_cast<double>(repeat)});
    archive.keep(name, numbers);
    jobs.clear();
    for (std::size_t i = 0; i < numbers.size(); i += 2)
      jobs.push_back(
          {static_cast<std::size_t>(numbers[i]), static_cast<std::size_t>(numbers[i + 1])});
  }
};

}  // namespace dalab::host
