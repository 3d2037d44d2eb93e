#pragma once

#include "running/cycler.hpp"

namespace dalab::host {

/// The diagnostics of one run.
class DiagnosticSet {
 public:
  DiagnosticSet(const Entry& entry, const Method& method, std::size_t repeat);

  void observe(const Cycle& cycle, std::span<SampleStore> samples);

  /// The label of one that a resumed run could not bring back; empty if there is none.
  std::string unresumable() const;

  /// How far back a resumed run must show analyses again, by `remind`, before it restores those
  /// that are `Persistent`.
  Step memory() const;
  void remind(const Cycle& cycle);
  void persist(CheckpointArchive& archive);

 private:
  void show(std::size_t number, const Cycle& cycle, Samples& samples);
  Persistent* persistent(std::size_t number) const {
    return find<Persistent>(instances_[number].as<Diagnostic>());
  }
  std::optional<Step> memory(std::size_t number) const {
    return instances_[number].as<Diagnostic>().traits().memory;
  }

  const Entry& entry_;
  std::deque<Instance> instances_;
};

}  // namespace dalab::host
