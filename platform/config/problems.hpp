#pragma once

#include <string>
#include <vector>

#include "config/node.hpp"

namespace dalab::host {

/// Collects what is wrong with an experiment, so that the user hears all of it at once.
class Problems {
 public:
  void add(const Place& place, const std::string& problem);

  /// For a message that names its place already.
  void add(const std::string& message);

  /// How many were added, repeated ones too. A caller compares it to see whether a part was sound.
  std::size_t count() const { return count_; }

  /// Throws an `InputError` with a line for each, if there are any.
  void raise() const;

 private:
  std::vector<std::pair<std::size_t, std::string>> messages_;
  std::size_t count_ = 0;
};

}  // namespace dalab::host
