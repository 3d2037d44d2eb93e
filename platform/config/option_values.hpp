// Between an option's declaration and the TOML that gives it.
#pragma once

#include "config/node.hpp"
#include "dalab/options.hpp"

namespace dalab::host {

/// "a whole number", "a list of texts".
std::string type_phrase(const OptionSpec& spec);

/// "at least 2", "from 0 to 1"; empty if there is no limit.
std::string range_phrase(const Range& range);

/// What is wrong with a value, as the rest of a sentence that starts with the key.
struct Misfit {
  Place place;
  std::string problem;
};

std::optional<Misfit> check_value(const OptionSpec& spec, const Node& node);

/// Holds what an `OptionValue` points to.
class ValueBuffer {
 public:
  /// Of a node that has passed `check_value`, and outlives the result.
  OptionValue view(const OptionSpec& spec, const Node& node);

 private:
  Vector numbers_;
  std::vector<std::string_view> texts_;
};

Node to_node(const OptionSpec& spec, const OptionValue& value);

}  // namespace dalab::host
