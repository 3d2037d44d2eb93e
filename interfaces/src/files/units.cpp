#include "dalab/kit/files/units.hpp"

#include <udunits2.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>

#include "dalab/kit/authoring/process.hpp"
#include "dalab/kit/files/text.hpp"

namespace dalab::cf {
namespace {

constexpr std::size_t most_unit_letters = 100;
constexpr std::string_view salinity_unit = "1e-3";

// Spellings that real files have, and that UDUNITS lacks or misreads: for it "mb" is a millibarn,
// and "degrees Celsius" an angle times a temperature.
std::string respelt(std::string_view unit) {
  std::string key = lowercase(unit);
  std::erase_if(key, [](char letter) { return letter == ' ' || letter == '_'; });
  constexpr std::array<std::pair<std::string_view, std::string_view>, 10> spellings{{
      {"", "||-|?|na|n/a|none|unknown|undefined|"},
      {"1",
       "|(0-1)|0-1|dimensionless|fraction|layer|level|nondim|nondimensional|sigmalevel|unitless|"},
      {"degC",
       "|c|centigrade|degreecentigrade|degreescentigrade|degc|deg.c|degreec|degreesc|degcelsius|"
       "degreecelsius|degreescelsius|°c|"},
      {"K", "|k|degk|degreek|degreesk|degreekelvin|degreeskelvin|"},
      {"degF", "|degf|degreef|degreesf|degreefahrenheit|degreesfahrenheit|"},
      {"degree", "|deg|"},
      {"hPa", "|mb|hpa|"},
      {"dbar", "|db|"},
      {"m", "|gpm|mmsl|"},
      {salinity_unit, "|psu|pss|pss78|pss-78|1e-3|1e-03|1.e-3|0.001|.001|"},
  }};
  for (const auto& [usual, others] : spellings) {
    // A decibel is "dB".
    if (others.find("|" + key + "|") != std::string_view::npos && unit != "dB")
      return std::string(usual);
  }
  return std::string(trim(unit));
}

using UnitPointer = std::unique_ptr<ut_unit, decltype(&ut_free)>;

UnitPointer parsed(const std::string& unit) {
  static ut_system* const system = [] {
    ut_set_error_message_handler(ut_ignore);
    // A wheel brings its own tables.
    const std::filesystem::path own = installation_root() / "share/udunits/udunits2.xml";
    return ut_read_xml(exists(own) ? own.c_str() : nullptr);
  }();
  if (system == nullptr)
    throw std::runtime_error(
        "UDUNITS-2 cannot find its tables; UDUNITS2_XML_PATH may name udunits2.xml");
  const bool is_fit = !unit.empty() && unit.size() <= most_unit_letters;
  return {is_fit ? ut_parse(system, unit.c_str(), UT_UTF8) : nullptr, ut_free};
}

std::optional<Conversion> by_udunits(const std::string& from, const std::string& to) {
  const UnitPointer source = parsed(from);
  const UnitPointer target = parsed(to);
  if (!source || !target) return std::nullopt;
  const std::unique_ptr<cv_converter, decltype(&cv_free)> converter(
      ut_get_converter(source.get(), target.get()), cv_free);
  if (!converter) return std::nullopt;
  const auto at = [&](double value) { return cv_convert_double(converter.get(), value); };
  Conversion rule{(at(0x1p20) - at(0)) / 0x1p20, at(0)};
  if (std::abs(rule.factor - 1) < 1e-12) rule.factor = 1;
  // It also converts reciprocals and logarithms.
  if (!std::isnormal(rule.factor) || !(std::abs(rule(3) - at(3)) <= 1e-9 * std::abs(at(3))))
    return std::nullopt;
  return rule;
}

std::optional<Conversion> between_spellings(const std::string& from, const std::string& to) {
  // Practical salinity is the same number, whether its unit is given as 1, as 1e-3 or as parts per
  // thousand. Among other units, "ppt" is per trillion.
  for (const auto& [one, other] : {std::pair(from, to), {to, from}}) {
    const bool is_thousandth = by_udunits(other, std::string(salinity_unit)) == Conversion();
    if ((one == salinity_unit && other == "1") ||
        (lowercase(one) == "ppt" && (other == "1" || is_thousandth)))
      return Conversion();
  }
  if (const auto rule = by_udunits(from, to)) return rule;
  // A millimetre of water is a kilogram on a square metre.
  for (const auto& [depth, mass] : {std::pair(from, to), {to, from}}) {
    if (by_udunits("1000 kg m-3 (" + depth + ")", mass) == Conversion()) return Conversion();
  }
  return std::nullopt;
}

}  // namespace

bool is_declared(std::string_view unit) { return !respelt(unit).empty(); }

bool is_known(std::string_view unit) { return conversion(unit, unit).has_value(); }

std::optional<Conversion> conversion(std::string_view from, std::string_view to) {
  if (from.empty() || to.empty()) return std::nullopt;
  static std::mutex mutex;  // UDUNITS is not thread-safe.
  static std::map<std::pair<std::string, std::string>, std::optional<Conversion>> known;
  const std::scoped_lock lock(mutex);
  std::pair<std::string, std::string> both(from, to);
  if (const auto found = known.find(both); found != known.end()) return found->second;
  if (known.size() > 1000) known.clear();
  return known.emplace(std::move(both), between_spellings(respelt(from), respelt(to)))
      .first->second;
}

}  // namespace dalab::cf
