// The table [sweep]: lists of values, of which every combination is run.
#pragma once

#include "config/problems.hpp"

namespace dalab::host {

struct SweptValue {
  std::string key;
  Node value;
};

using SweepPoint = std::vector<SweptValue>;

class Sweep {
 public:
  static constexpr std::size_t most_points = 100'000;

  Sweep(const Node& document, Problems& problems);

  std::vector<std::string> keys() const;

  /// The combinations for one method: of its own keys, and of those that are no method's.
  std::vector<SweepPoint> points_for(const std::string& method) const;

  /// The table, with whole dotted keys.
  Node resolved() const;

 private:
  struct Axis {
    std::string key;
    std::string method;
    Node values;
  };

  void add_axes(const Node& table, const std::string& prefix, const Node& document,
                Problems& problems);

  std::vector<Axis> axes_;
};

/// Removes the defaults that another point of the sweep has otherwise, such as a `shift` that
/// follows a swept `window`. The resolved experiment then runs as the original does.
void drop_varying_defaults(Node& resolved, const Node& other, const Node* source);

}  // namespace dalab::host
