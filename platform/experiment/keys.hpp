#pragma once

#include "config/option_list.hpp"

namespace dalab::host {

/// The host's own keys, under a heading for each table.
std::vector<std::pair<std::string, std::vector<OptionList::Entry>>> experiment_keys();

}  // namespace dalab::host
