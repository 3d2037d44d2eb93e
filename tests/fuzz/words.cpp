// Numbers, dates and durations; and --set, with the TOML that we write of its result.
#include <cmath>

#include "config/dates.hpp"
#include "config/overrides.hpp"
#include "dalab/kit/files/text.hpp"
#include "fuzz.hpp"

namespace dalab::fuzz {

void parse(std::string_view bytes) {
  static_cast<void>(parse_number(bytes));
  if (const auto seconds = host::parse_duration(bytes))
    insist(*seconds > 0 && std::isfinite(*seconds));
  try {
    if (const auto date = host::parse_date(bytes, host::DateOrder::month_first)) {
      insist(std::abs(host::parse_date(host::date_text(*date)).value_or(NAN) - *date) < 1e-4);
    }
  } catch (const std::invalid_argument& error) {
    insist(*error.what() != 0);
  }

  const std::size_t first_line = std::min(bytes.find('\n'), bytes.size());
  host::Node document = host::parse_toml(bytes.substr(first_line), "file");
  host::override_from_argument(document, std::string(bytes.substr(0, first_line)));
  insist(!document.document_text().empty());
}

}  // namespace dalab::fuzz
