// A run's checkpoints. docs/architecture.md says why they may hold an earlier state of the method.
#pragma once

#include <functional>

#include "running/diagnostic_set.hpp"
#include "running/run_output.hpp"
#include "storage/checkpoint.hpp"

namespace dalab::host {

std::filesystem::path checkpoint_path(const ResultFolder& folder, const Entry& entry,
                                      std::size_t repeat);

/// What a finished run has left in place of its checkpoint, if there is any.
std::optional<RunResult> load_result(const ResultFolder& folder, const Entry& entry,
                                     std::size_t repeat);
void save_result(const ResultFolder& folder, const Entry& entry, std::size_t repeat,
                 RunResult& result, bool durable);

/// In a distributed run all ranks make each call together.
class Restarts {
 public:
  struct Parts {
    Cycler& cycler;
    DiagnosticSet& diagnostics;
    RunOutput& output;
    const RankTeam* team;
    /// Saves or restores all else, as of the last analysis.
    std::function<void(CheckpointArchive&)> persist_tallies;
  };

  /// The run has started, and all its parts are persistent.
  Restarts(std::filesystem::path path, Parts parts);

  /// Goes on from the checkpoint, if there is one. One that is damaged gets a warning.
  void resume(Listener& listener);

  /// Call it after each analysis.
  void note_analysis();

  void save();

 private:
  struct Anchor {
    Step step = 0;
    Snapshot state;
  };

  bool leads() const { return parts_.team == nullptr || parts_.team->rank() == 0; }
  bool is_sound(Listener& listener) const;
  std::shared_ptr<const Anchor> anchor() const;

  std::filesystem::path path_;
  Parts parts_;
  Step memory_;
  std::shared_ptr<const Anchor> older_;  ///< From at least `memory_` ago, or from the start.
  std::shared_ptr<const Anchor> newer_;
  std::uint64_t journal_size_ = 0;
};

}  // namespace dalab::host
