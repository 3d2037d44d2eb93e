// Numbers, dates, durations and units; and --set, with the TOML that we write of its result.
#include <cmath>

#include "config/overrides.hpp"
#include "dalab/kit/files/dates.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/kit/files/units.hpp"
#include "fuzz.hpp"

namespace dalab::fuzz {

void parse(std::string_view bytes) {
  static_cast<void>(parse_number(bytes));
  if (const auto seconds = cf::parse_duration(bytes))
    insist(*seconds > 0 && std::isfinite(*seconds));
  try {
    if (const auto date = cf::parse_date(bytes, cf::DateOrder::month_first)) {
      insist(std::abs(cf::parse_date(cf::date_text(*date)).value_or(NAN) - *date) < 1e-4);
    }
  } catch (const std::invalid_argument& error) {
    insist(*error.what() != 0);
  }

  for (const char* calendar : {"standard", "360_day"}) {
    try {
      if (const auto unit = cf::TimeUnit::of(bytes, calendar))
        insist(unit->length > 0 && !cf::date_text(unit->origin, unit->calendar).empty());
    } catch (const std::invalid_argument& error) {
      insist(*error.what() != 0);
    }
  }
  if (const auto rule = cf::conversion(bytes, "K")) insist(std::isfinite((*rule)(1)));
  const std::size_t first_line = std::min(bytes.find('\n'), bytes.size());
  host::Node document = host::parse_toml(bytes.substr(first_line), "file");
  host::override_from_argument(document, std::string(bytes.substr(0, first_line)));
  insist(!document.document_text().empty());
}

}  // namespace dalab::fuzz
