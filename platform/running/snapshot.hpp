#pragma once

#include <map>

#include "dalab/component.hpp"

namespace dalab::host {

/// An archive in memory. It saves until `start_restoring`.
class Snapshot final : public Archive {
 public:
  using Entries = std::map<std::string, Vector>;

  Snapshot() = default;
  explicit Snapshot(Entries saved) : entries_(std::move(saved)), restoring_(true) {}

  void start_restoring() { restoring_ = true; }
  bool is_restoring() const { return restoring_; }

  /// Puts the names that follow in a section of their own.
  Snapshot& within(std::string section) {
    section_ = std::move(section) + "/";
    return *this;
  }

  const Entries& entries() const { return entries_; }

 private:
  ConstSpan exchange(std::string_view name, ConstSpan current) override {
    const std::string key = section_ + std::string(name);
    if (restoring_) {
      const auto found = entries_.find(key);
      if (found == entries_.end()) throw std::runtime_error("nothing was saved as '" + key + "'");
      return found->second;
    }
    if (!entries_.try_emplace(key, current.begin(), current.end()).second) {
      throw std::logic_error("two things are saved as '" + key + "'");
    }
    return current;
  }

  Entries entries_;
  bool restoring_ = false;
  std::string section_;
};

}  // namespace dalab::host
