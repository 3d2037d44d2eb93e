// One method on one repeat: the host's cycle.
#pragma once

#include "messages/progress.hpp"
#include "mpi/transport.hpp"
#include "planning/plan.hpp"
#include "running/nature_run.hpp"
#include "running/run_result.hpp"
#include "storage/folder.hpp"

namespace dalab::host {

/// What all runs of a command share.
struct RunServices {
  Services& services;
  ResultFolder& folder;
  Progress& progress;
  std::string checksums;
  double checkpoint_seconds;
};

/// Goes on from its checkpoint if it has one, and leaves its result in that place unless it
/// failed. Whatever the plugins do ends up in the result: it throws only a `WriteError`, or
/// `Interrupted`. With `ranks` all of them call it, and the result is rank 0's.
RunResult execute_run(const Entry& entry, std::size_t repeat, NatureRun& nature,
                      const RunServices& shared, Transport* ranks = nullptr);

/// One repeat of an entry that has no method.
void study(const Entry& entry, std::size_t repeat, NatureRun& source, Samples& samples,
           const Threads* threads = nullptr, Meter* meter = nullptr);

}  // namespace dalab::host
