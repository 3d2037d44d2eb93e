#pragma once

#include <string>
#include <vector>

#include "dalab/diagnostic.hpp"

namespace dalab::host {

using Row = std::vector<std::string>;

/// Aligned columns under a ruled first row. A column that is empty below it is left out.
std::string text_table(const std::vector<Row>& rows);

/// "0.219 ± 0.004": the digits follow the uncertainty. Empty for NaN.
std::string rounded(Measured measured);

/// "1 run", "2 runs".
std::string counted(std::size_t count, std::string_view noun);

}  // namespace dalab::host
