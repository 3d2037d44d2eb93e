#include "config/option_list.hpp"

#include <utility>

#include "loading/registry.hpp"

namespace dalab::host {

OptionValue OptionList::read(const OptionSpec& spec) {
  Entry entry{
      prefix_ + std::string(spec.name), type_phrase(spec),         "",
      std::string(spec.help),           spec.parameter != nullptr, spec.type == OptionType::choice};
  if (spec.type == OptionType::plugin) {
    entry.values = "a table that names a " + std::string(kind_name(spec.kind));
  }
  if (const std::string range = range_phrase(spec.range); !range.empty()) {
    entry.values += ", " + range;
  }
  if (spec.required) {
    entry.fallback = "required";
  } else if (spec.fallback.present && spec.type != OptionType::table) {
    entry.fallback = to_node(spec, spec.fallback).value_text();
  }
  entries.push_back(std::move(entry));
  return {};
}

bool OptionList::read_table(const OptionSpec& spec, FunctionRef<void(Options&)> declare) {
  read(spec);
  const std::string outer = std::exchange(prefix_, entries.back().key + ".");
  declare(*this);
  prefix_ = outer;
  return false;
}

}  // namespace dalab::host
