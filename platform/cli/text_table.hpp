#pragma once

#include "messages/wording.hpp"

namespace dalab::host {

/// Aligned columns under a ruled first row. A column that is empty below it is left out.
std::string text_table(const std::vector<Row>& rows);

}  // namespace dalab::host
