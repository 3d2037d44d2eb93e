// Levels that follow the terrain or the surface pressure.
#include <fmt/format.h>

#include <cmath>
#include <map>

#include "dalab/kit/files/units.hpp"
#include "field_parts.hpp"

namespace dalab::cf {
namespace {

struct Formula {
  std::string_view name;  ///< Is within the coordinate's standard name.
  std::string_view kind;  ///< Of the result.
  /// The terms in the order that `value` takes them. Those with the result's unit are before the
  /// bar.
  std::string_view terms;
  double (*value)(ConstSpan terms);
};

constexpr std::array<Formula, 11> formulas{{
    {"atmosphere_ln_pressure", "air_pressure", "p0 | lev",
     [](ConstSpan t) { return t[0] * std::exp(-t[1]); }},
    {"atmosphere_sigma", "air_pressure", "ps ptop | sigma",
     [](ConstSpan t) { return t[1] + t[2] * (t[0] - t[1]); }},
    {"hybrid_sigma_pressure", "air_pressure", "ps p0 ap | a b",
     [](ConstSpan t) { return t[3] * t[1] + t[2] + t[4] * t[0]; }},
    {"atmosphere_hybrid_height", "altitude", "a orog | b",
     [](ConstSpan t) { return t[0] + t[2] * t[1]; }},
    {"atmosphere_sleve", "altitude", "ztop zsurf1 zsurf2 | a b1 b2",
     [](ConstSpan t) { return t[3] * t[0] + t[4] * t[1] + t[5] * t[2]; }},
    {"ocean_sigma_z", "", "depth eta depth_c zlev | sigma nsigma k",
     [](ConstSpan t) {
       const bool is_sigma = !std::isnan(t[4]) && (t[5] == 0 || std::isnan(t[3]) || t[6] < t[5]);
       return is_sigma ? t[1] + t[4] * (std::min(t[2], t[0]) + t[1]) : t[3];
     }},
    {"ocean_sigma", "", "depth eta | sigma",
     [](ConstSpan t) { return t[1] + t[2] * (t[0] + t[1]); }},
    {"ocean_s_coordinate_g1", "", "depth eta depth_c | s c",
     [](ConstSpan t) {
       const double rest = t[2] * t[3] + (t[0] - t[2]) * t[4];
       return rest + t[1] * (1 + rest / t[0]);
     }},
    {"ocean_s_coordinate_g2", "", "depth eta depth_c | s c",
     [](ConstSpan t) {
       return t[1] + (t[1] + t[0]) * (t[2] * t[3] + t[0] * t[4]) / (t[2] + t[0]);
     }},
    {"ocean_s_coordinate", "", "depth eta depth_c | s a b",
     [](ConstSpan t) {
       const auto [s, a, b] = std::tuple(t[3], t[4], t[5]);
       const double curve = a == 0
                                ? s
                                : (1 - b) * std::sinh(a * s) / std::sinh(a) +
                                      b * (std::tanh(a * (s + 0.5)) / (2 * std::tanh(a / 2)) - 0.5);
       return t[1] * (1 + s) + t[2] * s + (t[0] - t[2]) * curve;
     }},
    {"", "", "", nullptr},
}};

/// Onto an axis that has one point fewer, between these; or one more, round them.
Vector restaggered(const Vector& values, std::size_t from, std::size_t to, std::size_t inner,
                   bool extrapolates) {
  Vector moved;
  for (std::size_t first = 0; first < values.size(); first += from * inner) {
    for (std::size_t k = 0; k < to; ++k) {
      const double place = static_cast<double>(k) + (to < from ? 0.5 : -0.5);
      const double below = std::clamp(std::floor(place), 0.0, static_cast<double>(from - 2));
      const double share = extrapolates ? place - below : std::clamp(place - below, 0.0, 1.0);
      for (std::size_t i = 0; i < inner; ++i) {
        const double a = values[first + static_cast<std::size_t>(below) * inner + i];
        const double b = values[first + static_cast<std::size_t>(below + 1) * inner + i];
        moved.push_back(!extrapolates && std::isnan(a + b) ? std::fmax(a, b)
                                                           : std::lerp(a, b, share));
      }
    }
  }
  return moved;
}

/// The coordinate's standard name and formula terms. ROMS's are known even where they were
/// stripped.
std::pair<std::string, std::string> formula_of(const Dataset& data, const std::string& coordinate) {
  const std::string terms = data.text("formula_terms", coordinate);
  const std::string curve = coordinate == "s_rho" ? "Cs_r" : coordinate == "s_w" ? "Cs_w" : "";
  if (!terms.empty() || !data.has(curve) || !data.has("Vtransform"))
    return {data.text("standard_name", coordinate), terms};
  return {fmt::format("ocean_s_coordinate_g{:g}", data.values("Vtransform").at(0)),
          fmt::format("s: {} C: {} eta: zeta depth: h depth_c: hc", coordinate, curve)};
}

std::map<std::string, std::string> variables_by_term(std::string text) {
  std::ranges::replace(text, ':', ' ');
  const std::vector<std::string> words = words_of(text);
  std::map<std::string, std::string> terms;
  for (std::size_t i = 0; i + 1 < words.size(); i += 2) terms[lowercase(words[i])] = words[i + 1];
  return terms;
}

}  // namespace

std::optional<Vector> at_points(const FieldSearch& search, const std::string& variable) {
  if (!search.data.has(variable) || search.data.holder(variable).is_text(variable))
    return std::nullopt;
  Dimensions own = search.along(variable);
  Dimensions theirs = search.dimensions;
  if (own.size() < theirs.size()) {
    // One dimension is then the levels', as in CDO's coefficients; and several are the surface's.
    const bool is_vertical = own.size() == 1 && own[0].size == search.whole[0].size;
    std::erase_if(theirs, [&](const Dimension& each) {
      return covers(search.surface, {each}) == is_vertical;
    });
  }
  const bool is_staggered = !covers(search.dimensions, own);
  for (std::size_t axis = 0; is_staggered && axis < own.size(); ++axis) {
    if (own.size() != theirs.size()) return std::nullopt;
    const bool is_mesh = search.surface.size() == 1 && theirs[axis] == search.surface[0];
    if (own[axis] != theirs[axis] &&
        (is_mesh || covers(search.dimensions, {own[axis]}) ||
         own[axis].size > theirs[axis].size + 1 || theirs[axis].size > own[axis].size + 1))
      return std::nullopt;
  }
  Vector values = search.data.mean(variable);
  for (std::size_t axis = own.size(), inner = 1; is_staggered && axis-- > 0;
       inner *= own[axis].size) {
    if (own[axis].size != theirs[axis].size)
      values = restaggered(values, own[axis].size, theirs[axis].size, inner,
                           !covers(search.surface, {theirs[axis]}));
    own[axis] = theirs[axis];
  }
  Vector spread;
  for (const std::size_t place : places_within(own, search.whole)) spread.push_back(values[place]);
  return spread;
}

std::optional<FieldGrid::Levels> by_formula(const FieldSearch& search,
                                            const std::string& coordinate, std::string& source) {
  const Dataset& data = search.data;
  const auto [standard, text] = formula_of(data, coordinate);
  if (text.empty()) return std::nullopt;
  const auto refuse = [&](const std::string& problem) {
    data.reject(
        fmt::format("the levels '{0}' follow the terrain or the surface pressure, but {1}; with z "
                    "= \"{0}\", observations "
                    "and the vertical radius are in its own values",
                    coordinate, problem));
  };
  const Formula& formula =
      *std::ranges::find_if(formulas, [&, &name = standard](const Formula& each) {
        return name.find(each.name) != std::string::npos;
      });
  if (formula.value == nullptr)
    refuse(fmt::format("dalab has no formula for the standard_name \"{}\"", standard));
  std::map<std::string, std::string> variables = variables_by_term(text);
  FieldGrid::Levels levels{.kind = std::string(formula.kind)};
  levels.direction = levels.kind == "air_pressure" ? FieldGrid::Levels::Direction::down
                                                   : FieldGrid::Levels::Direction::up;
  std::vector<Vector> terms;
  std::vector<std::string> names;
  bool has_unit = true;
  for (const std::string& term : words_of(formula.terms)) {
    if (term == "|") {
      has_unit = false;
      continue;
    }
    const std::string name = variables[term];
    variables.erase(term);
    Vector& values = terms.emplace_back();  // CF takes a term that is left out as 0.
    if (term == "k") {
      for (const std::size_t k : places_within({search.whole.data(), 1}, search.whole))
        values.push_back(static_cast<double>(k));
    }
    if (term == "eta" && !name.empty() && !data.has(name))
      search.warn(
          fmt::format("the files lack '{}', so the levels are those of a sea at rest", name));
    if (name.empty() || (term == "eta" && !data.has(name))) continue;
    if (!data.has(name))
      refuse(fmt::format("the files lack '{}', which a 'grid_file' may have", name));
    std::optional<Vector> found = at_points(search, name);
    if (!found) refuse(fmt::format("'{}' is not on the grid of '{}'", name, search.field));
    values = std::move(*found);
    names.push_back(name);
    const std::string unit = data.text("units", name);
    if (!has_unit || !is_known(unit)) continue;
    if (levels.unit.empty()) levels.unit = unit;
    const auto rule = conversion(unit, levels.unit);
    if (!rule)
      refuse(fmt::format("'{}' is in \"{}\", and another term in \"{}\"", name, unit, levels.unit));
    std::ranges::transform(values, values.begin(), *rule);
  }
  if (!variables.empty())
    refuse(fmt::format("\"{}\" has no term '{}'", standard, variables.begin()->first));
  if (levels.unit.empty() && standard.starts_with("ocean") && data.has("Vtransform"))
    levels.unit = "m";
  levels.by_point.resize(search.whole[0].size * search.grid.rows * search.grid.columns);
  Vector own(terms.size());
  for (std::size_t point = 0; point < levels.by_point.size(); ++point) {
    for (std::size_t i = 0; i < own.size(); ++i) own[i] = terms[i].empty() ? 0 : terms[i][point];
    levels.by_point[point] = formula.value(own);
  }
  source = fmt::format("the formula {} of {}", standard, join(names));
  return levels;
}

}  // namespace dalab::cf
