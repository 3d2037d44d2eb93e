#pragma once

#include "report/figures.hpp"

namespace dalab::host {

/// The maps that maps.js draws, of each variable that lies on a plane or a sphere, from each row's
/// first repeat. They take at most 5 MB, and `notes` gets a sentence on whatever is left out for
/// that.
Figures variable_maps(Rows rows, std::vector<std::string>& notes);

}  // namespace dalab::host
