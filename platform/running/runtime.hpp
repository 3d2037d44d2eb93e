#pragma once

#include "mpi/transport.hpp"
#include "planning/plan.hpp"
#include "running/thread_pool.hpp"
#include "storage/folder.hpp"

namespace dalab::host {

/// When a run that can be is distributed over all ranks, and not dealt to one. `automatic` is where
/// there are fewer runs than ranks, or one would not fit in a machine's memory.
enum class Distribution : std::uint8_t { automatic, always, never };

/// What an experiment runs on: threads, ranks and plugins. None of it changes a result.
struct Runtime {
  struct Options {
    std::size_t threads = 0;  ///< 0 for one on each core.
    Distribution distribution = Distribution::automatic;
    double checkpoint_seconds = 120;
  };

  Runtime(Listener& listener, const Options& options, Transport* transport = nullptr);

  Checksums inputs_of(const Plan& plan) const;

  /// Of a resolved experiment. Throws if an input has changed meanwhile.
  Plan plan_again(const Node& document);

  ThreadPool pool;
  Services services;
  Registry registry;
  Transport* ranks;
  Distribution distribution;
  double checkpoint_seconds;
  Checksums inputs;  ///< As they were when the experiment began.
};

}  // namespace dalab::host
