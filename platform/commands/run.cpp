#include <algorithm>

#include "commands/commands.hpp"
#include "results/run_file.hpp"
#include "results/summary.hpp"

namespace dalab::host {
namespace {

std::vector<std::string> planned_files(const Plan& plan) {
  std::vector<std::string> names{"experiment.toml", "scores.csv", "metrics.csv"};
  for (const Entry& entry : plan.entries) {
    for (std::size_t repeat = 0; entry.method != nullptr && repeat < entry.repeats(); ++repeat) {
      names.push_back(run_file_name(entry, repeat));
    }
  }
  return names;
}

}  // namespace

ExitStatus run_command(const RunRequest& request, Console& console) {
  const std::filesystem::path file = request.file;
  const ThreadPool pool(request.threads);
  Services services(console, pool);
  Registry registry(console);
  const Plan plan = make_plan(read_document(file, request.overrides, console), file.parent_path(),
                              registry, services);

  ResultFolder folder(request.out.empty() ? ResultFolder::make_new(file.stem())
                                          : std::filesystem::path(request.out),
                      request.overwrite, planned_files(plan));
  folder.write("experiment.toml", plan.resolved.document_text());
  const RunResults results = execute_plan(plan, services, pool, folder);
  const std::vector<Outcome> outcomes = conclude(plan, results, folder, console);
  write_outcomes(plan, outcomes, folder);

  const std::vector<Verdict> verdicts = judge_expectations(plan, outcomes);
  console.print(summary(plan, outcomes, verdicts));
  console.note("\nResults are in " + folder.path().string());
  if (std::ranges::count(outcomes, Status::failed, &Outcome::status) > 0) return went_wrong;
  if (std::ranges::all_of(verdicts, &Verdict::met)) return done;
  console.error("An expectation was missed.");
  return expectation_missed;
}

}  // namespace dalab::host
