// Units as files spell them, by UDUNITS-2. Any thread may call these.
#pragma once

#include <optional>
#include <string_view>

#include "dalab/views.hpp"

namespace dalab::cf {

struct Conversion {
  double factor = 1;
  double offset = 0;

  double operator()(double value) const { return value * factor + offset; }
  bool operator==(const Conversion&) const = default;
};

/// False for no text, and for such as "unknown".
DALAB_API bool is_declared(std::string_view unit);

/// Whether it is declared, and can be understood.
DALAB_API bool is_known(std::string_view unit);

/// Nothing if they measure different things, or if one is not known.
DALAB_API std::optional<Conversion> conversion(std::string_view from, std::string_view to);

inline bool is_length(std::string_view unit) { return conversion(unit, "m").has_value(); }
inline bool is_pressure(std::string_view unit) { return conversion(unit, "Pa").has_value(); }

}  // namespace dalab::cf
