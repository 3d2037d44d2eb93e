#include "dalab/component.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace dalab {

void Archive::keep(std::string_view name, Span values) {
  const ConstSpan kept = exchange(name, values);
  if (kept.size() != values.size()) {
    throw std::runtime_error(fmt::format("'{}' was saved with {} values, and now has {}", name,
                                         kept.size(), values.size()));
  }
  if (is_restoring()) std::ranges::copy(kept, values.begin());
}

}  // namespace dalab
