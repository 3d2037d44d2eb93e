// One method on one repeat: the host's cycle.
#pragma once

#include "planning/plan.hpp"
#include "results/folder.hpp"
#include "running/nature_run.hpp"
#include "running/run_result.hpp"
#include "terminal/progress.hpp"

namespace dalab::host {

/// What all runs of a command share.
struct RunServices {
  Services& services;
  ResultFolder& folder;
  Progress& progress;
  std::string checksums;
};

/// Whatever the plugins do ends up in the result. Only a `WriteError` is thrown.
RunResult execute_run(const Entry& entry, std::size_t repeat, NatureRun& nature,
                      const RunServices& shared);

/// One repeat of an entry that has no method.
void study(const Entry& entry, std::size_t repeat, NatureRun& source, Samples& samples,
           const Threads* threads = nullptr);

}  // namespace dalab::host
