#pragma once

#include "dalab/model.hpp"
#include "dalab/observations.hpp"

namespace dalab::host {

/// The value of the state that a header names: "hare" for a variable with one value, and "x[3]",
/// "x_3" or "x3" for one of many, counted from 0. The index may be out of range.
std::optional<Site> site_named(std::string_view header, std::span<const Variable> variables);

}  // namespace dalab::host
