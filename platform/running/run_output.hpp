#pragma once

#include "running/cycler.hpp"
#include "running/run_file.hpp"

namespace dalab::host {

/// The names of the files that a run may write.
std::vector<std::string> output_names(const Entry& entry, std::size_t repeat);

/// Writes those. In a distributed run all ranks make each call, and rank 0 writes.
class RunOutput {
 public:
  RunOutput(ResultFolder& folder, const Entry& entry, std::size_t repeat,
            const std::string& checksums, bool writes);

  void add(Cycler& cycler, Members& members, const CycleScores& scores, ConstSpan truth);
  void finish(const RunResult& result, const QualityControl& screen, bool durable);

  /// Only on the rank that writes.
  RunFile& file() { return *file_; }
  RunFile* any_file() { return file_ ? &*file_ : nullptr; }

 private:
  void add_last(Cycler& cycler, Members& members);
  void write_like_the_prior(const StoredEnsemble& stored, ConstSpan mean, const Prior& prior,
                            Members& members);

  ResultFolder& folder_;
  const Entry& entry_;
  std::size_t repeat_;
  bool draws_maps_;
  std::optional<RunFile> file_;
};

}  // namespace dalab::host
