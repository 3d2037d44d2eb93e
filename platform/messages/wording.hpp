// Numbers and counts as messages and tables give them.
#pragma once

#include <string>
#include <vector>

#include "dalab/diagnostic.hpp"

namespace dalab::host {

/// Of a table.
using Row = std::vector<std::string>;

/// "0.219 ± 0.004": the digits follow the uncertainty. Empty for NaN.
std::string rounded(Measured measured);

/// "1 run", "2 runs".
std::string counted(std::size_t count, std::string_view noun);

}  // namespace dalab::host
