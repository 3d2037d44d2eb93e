#pragma once

#include "config/node.hpp"
#include "dalab/diagnostic.hpp"

namespace dalab::host {

/// A figure as the results keep it: with six digits, and thinned to what a screen can show.
Node to_node(const Figure& figure);

}  // namespace dalab::host
