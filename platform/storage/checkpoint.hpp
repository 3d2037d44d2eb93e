// One run's file under checkpoints/: its state while it is under way, and then its result.
#pragma once

#include <map>
#include <set>

#include "storage/records.hpp"
#include "storage/snapshot.hpp"

namespace dalab::host {

/// Writes as it is given, so it takes no memory. The last checkpoint stays until `commit`.
class CheckpointWriter final : public CheckpointArchive {
 public:
  explicit CheckpointWriter(const std::filesystem::path& path)
      : draft_(path), file_(draft_.path()) {}

  bool is_restoring() const override { return false; }
  ConstSpan entry(const std::string& key, ConstSpan current) override;

  bool has(const std::string& key) const override { return keys_.contains(key); }

  /// Adds the entries that it does not have.
  void merge(const Snapshot& snapshot);

  void commit(bool durable);

 private:
  Draft draft_;
  RecordWriter file_;
  std::set<std::string> keys_;
};

/// Reads only what is asked for. Throws `Damaged`.
class CheckpointReader final : public CheckpointArchive {
 public:
  explicit CheckpointReader(const std::filesystem::path& path);

  bool is_restoring() const override { return true; }
  ConstSpan entry(const std::string& key, ConstSpan current) override;

  bool has(const std::string& key) const override { return records_.contains(key); }
  void verify() { file_.verify(); }

 private:
  RecordReader file_;
  std::map<std::string, const RecordReader::Record*> records_;
};

}  // namespace dalab::host
