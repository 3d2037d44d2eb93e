// From a plan to its finished results.
#pragma once

#include "messages/wording.hpp"
#include "results/comparison.hpp"
#include "running/runtime.hpp"

namespace dalab::host {

struct Destination {
  /// If it is empty: a new folder under results/, or to resume the newest there, by `name`.
  std::filesystem::path folder;
  std::string name;
  ResultFolder::Old old = ResultFolder::Old::refuse;
};

struct RunSummary {
  /// A folder's manifest has these numbers, as its `exit_status`.
  enum class Completion : std::uint8_t { done = 0, run_failed = 1, expectation_missed = 3 };

  RunSummary() = default;
  RunSummary(RunSummary&&) = default;

  Completion completion = Completion::done;
  std::filesystem::path folder;
  StoredResults results;
  std::vector<Ranking> rankings;  ///< They point into `results`.

  /// The folder had all results already. The rest is then empty.
  bool was_finished = false;
  std::vector<Row> timing;
  std::string tuned;  ///< The errors that [tune] has found, in TOML.
};

/// An interruption or a failed write has stopped the experiment, and its folder can be resumed.
struct Unfinished : std::runtime_error {
  Unfinished(const std::string& cause, std::filesystem::path where)
      : std::runtime_error(cause), folder(std::move(where)) {}

  std::filesystem::path folder;
};

/// Makes the runs that the folder lacks, and writes all results. `plan` is made of `document`, with
/// the runtime's registry and services. Throws an `InputError` before it writes anything, or
/// `Unfinished`.
RunSummary run_experiment(const Node& document, const Plan& plan, const Destination& destination,
                          Runtime& runtime);

}  // namespace dalab::host
