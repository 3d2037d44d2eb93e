#pragma once

#include <map>

#include "storage/checkpoint_archive.hpp"

namespace dalab::host {

/// An archive in memory. It saves until `start_restoring`.
class Snapshot final : public CheckpointArchive {
 public:
  Snapshot() = default;

  /// Restores from what `packed` gave, on another rank.
  explicit Snapshot(ConstSpan packed);

  void start_restoring() { restoring_ = true; }
  bool is_restoring() const override { return restoring_; }
  ConstSpan entry(const std::string& key, ConstSpan current) override;
  bool has(const std::string& key) const override { return entries_.contains(key); }

  const std::map<std::string, Vector>& entries() const { return entries_; }
  Vector packed() const;

 private:
  std::map<std::string, Vector> entries_;
  bool restoring_ = false;
};

}  // namespace dalab::host
