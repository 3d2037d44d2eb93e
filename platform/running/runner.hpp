// Shares a plan's runs among the threads, and among the ranks if there are several.
#pragma once

#include "running/run_result.hpp"
#include "running/runtime.hpp"

namespace dalab::host {

/// For each entry, the result of each repeat.
using RunResults = std::vector<std::vector<RunResult>>;

/// `entries` are the plan's own, or copies of them. Runs that the folder has finished are not made
/// again. Throws a `WriteError`, or `Interrupted`.
RunResults execute(const Plan& plan, std::span<const Entry> entries, Runtime& runtime,
                   ResultFolder& folder);

/// On the other ranks: takes part in each `execute` of rank 0, until that calls `stop_workers`.
void run_worker(Runtime& runtime);
void stop_workers(Transport& ranks);

}  // namespace dalab::host
