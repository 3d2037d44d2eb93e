// Dotted keys, as --set and [sweep] take them: "model.forcing", "method.LABEL.inflation".
#pragma once

#include "config/node.hpp"

namespace dalab::host {

/// What a block of `[[list]]` is called: its label or name, or else what these default to.
std::string block_name(std::string_view list, const Node& block, std::size_t number);

/// The label in "method.LABEL.key", or nothing for any other key.
std::string method_of_key(const Node& document, std::string_view key);

/// Sets a key, making tables on the way. Throws an `InputError` at the value's place.
void override_key(Node& document, std::string_view key, Node value);

/// Applies "KEY=VALUE". A value that is not TOML is taken as text.
void override_from_argument(Node& document, const std::string& argument);

}  // namespace dalab::host
