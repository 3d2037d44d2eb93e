#pragma once

#include "results/stored.hpp"

namespace dalab::host {

/// One page, which needs no other file, for the results of one folder or of several.
std::string report_page(std::span<const StoredResults> results);

}  // namespace dalab::host
