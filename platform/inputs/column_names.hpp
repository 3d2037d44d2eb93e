#pragma once

#include <string>
#include <vector>

#include "dalab/model.hpp"
#include "dalab/observations.hpp"

namespace dalab::host {

/// The value of the state that a header names: "hare" for a variable with one value, and "x[3]",
/// "x_3" or "x3" for one of many, counted from 0. The index may be out of range.
std::optional<Site> site_named(std::string_view header, std::span<const Variable> variables);

/// The name as the list has it: exactly, or else in another letter case. Empty if it lacks it.
std::string spelt_in(const std::vector<std::string>& names, const std::string& name);

/// The names that are `start` and then a number, in the order of the numbers. These must count
/// from 0 or 1 with no gap; if not, it throws `std::invalid_argument`.
std::vector<std::string> numbered_names(const std::vector<std::string>& names,
                                        std::string_view start);

}  // namespace dalab::host
