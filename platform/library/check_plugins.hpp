// Runs the conformance suites on plugins.
#pragma once

#include <functional>

#include "checking/findings.hpp"
#include "messages/listener.hpp"

namespace dalab::host {

using FindingsReader = std::function<void(const std::string& subject, const Findings& findings)>;

/// `target` is a plugin's name or file, or an experiment for all the plugins in it. `overrides` are
/// KEY=VALUE. Hands `reader` each suite's findings as it ends, and returns whether all passed.
bool check_plugins(const std::string& target, const std::vector<std::string>& overrides,
                   Listener& listener, const FindingsReader& reader);

}  // namespace dalab::host
