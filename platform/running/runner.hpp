// Shares a plan's runs among the threads, and among the ranks if there are several.
#pragma once

#include "mpi/transport.hpp"
#include "planning/plan.hpp"
#include "running/run_result.hpp"
#include "running/thread_pool.hpp"
#include "storage/folder.hpp"

namespace dalab::host {

/// For each entry, the result of each repeat.
using RunResults = std::vector<std::vector<RunResult>>;

/// When a run that can be is distributed over all ranks, and not dealt to one. `automatic` is where
/// there are fewer runs than ranks, or one would not fit in a machine's memory.
enum class Distribution : std::uint8_t { automatic, always, never };

/// What a command runs on. None of it changes a result.
struct Runtime {
  Services& services;
  const ThreadPool& pool;
  Registry& registry;
  Transport* ranks = nullptr;
  Distribution distribution = Distribution::automatic;
  double checkpoint_seconds = 120;
  Checksums inputs{};  ///< As they were when the command began.

  Checksums inputs_of(const Plan& plan) const;

  /// Of a resolved experiment. Throws if an input has changed meanwhile.
  Plan plan_again(const Node& document) const;
};

/// `entries` are the plan's own, or copies of them. Runs that the folder has finished are not made
/// again. Throws a `WriteError`, or `Interrupted`.
RunResults execute(const Plan& plan, std::span<const Entry> entries, const Runtime& runtime,
                   ResultFolder& folder);

/// On the other ranks: takes part in each `execute` of rank 0, until that calls `stop_workers`.
void run_worker(const Runtime& runtime);
void stop_workers(Transport& ranks);

}  // namespace dalab::host
