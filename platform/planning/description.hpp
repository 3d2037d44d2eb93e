#pragma once

#include <string>

#include "planning/world.hpp"

namespace dalab::host {

/// What was understood of the model's variables and of the groups' files, in lines for the user.
std::string describe_inputs(const World& world);

}  // namespace dalab::host
