#include "level_finder.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/files/units.hpp"

namespace dalab {
namespace {

using Levels = FieldGrid::Levels;
using Form = FieldGrid::Vertical::Form;

bool is_sea_pressure(const std::string& unit, const std::string& kind) {
  return cf::is_pressure(unit) &&
         (kind.starts_with("sea_water") ||
          (kind.empty() && cf::conversion(unit, "dbar") == cf::Conversion()));
}

bool is_ocean(const Levels& levels) {
  if (cf::is_pressure(levels.unit)) return is_sea_pressure(levels.unit, levels.kind);
  return sum(levels.values) < 0 || levels.kind == "depth" ||
         (levels.direction == Levels::Direction::down && cf::is_length(levels.unit));
}

// In metres, at a pressure in decibars in the standard ocean (Fofonoff and Millard 1983, eq. 25).
double depth_at(double pressure, double latitude) {
  const double x = std::pow(std::sin(latitude * Location::degree), 2);
  const double gravity = 9.780318 * (1 + (5.2788e-3 + 2.36e-5 * x) * x) + 1.092e-6 * pressure;
  return (((-1.82e-15 * pressure + 2.279e-10) * pressure - 2.2512e-5) * pressure + 9.72659) *
         pressure / gravity;
}

double pressure_at(double depth, double latitude) {
  double pressure = depth;
  for (int i = 0; i < 12; ++i) pressure += depth - depth_at(pressure, latitude);
  return pressure;
}

// CF's "height" is above the ground, and its "altitude" above the sea.
bool have_other_origins(const std::string& a, const std::string& b) {
  const auto is_above_sea = [](const std::string& kind) {
    return kind == "altitude" || kind == "geopotential_height" ||
           kind.starts_with("height_above_mean_sea");
  };
  return (a == "height" && is_above_sea(b)) || (b == "height" && is_above_sea(a));
}

}  // namespace

std::optional<double> FieldGrid::Vertical::among(const Levels& levels, double level,
                                                 double latitude) const {
  if (form == Form::number || form == Form::surface || !levels.physical.empty())
    return std::nullopt;
  if (kind == "atmosphere_ln_pressure_coordinate")
    return levels.kind == kind ? std::optional(level) : std::nullopt;
  if (kind == "model_level_number" && (cf::is_length(levels.unit) || cf::is_pressure(levels.unit)))
    return std::nullopt;
  const auto downward = [&](double depth) {
    const bool rises = levels.direction == Levels::Direction::unknown
                           ? sum(levels.values) < 0
                           : levels.direction == Levels::Direction::up;
    return rises ? -depth : depth;
  };
  if (cf::is_known(unit) && cf::is_known(levels.unit)) {
    if (const auto same = cf::conversion(unit, levels.unit)) {
      level = (*same)(level);
      if (cf::is_pressure(unit)) return level;
    } else if (is_sea_pressure(unit, kind) && cf::is_length(levels.unit) && is_ocean(levels)) {
      return downward((*cf::conversion("m", levels.unit))(
          depth_at((*cf::conversion(unit, "dbar"))(level), latitude)));
    } else if (cf::is_length(unit) && is_sea_pressure(levels.unit, levels.kind)) {
      const double metres = (*cf::conversion(unit, "m"))(level);
      const double depth = form == Form::inward                 ? std::abs(metres)
                           : direction == Levels::Direction::up ? -metres
                                                                : metres;
      return (*cf::conversion("dbar", levels.unit))(pressure_at(depth, latitude));
    } else {
      return std::nullopt;
    }
  } else if (needs_unit) {
    return std::nullopt;
  }
  if (form == Form::inward) return is_ocean(levels) ? downward(std::abs(level)) : level;
  if (have_other_origins(kind, levels.kind)) return std::nullopt;
  const bool is_opposite = direction != Levels::Direction::unknown &&
                           levels.direction != Levels::Direction::unknown &&
                           direction != levels.direction && !cf::is_pressure(levels.unit);
  return is_opposite ? -level : level;
}

LevelFinder::LevelFinder(const FieldGrid& grid, const Location& at,
                         const FieldGrid::Footprint& footprint, const FieldGrid::Vertical* given)
    : grid_(grid), footprint_(footprint), levels_(&grid->levels), level_(at.level) {
  if (!footprint.layer.empty()) {
    if (grid.levels() < 2) throw std::invalid_argument("the variable has no levels for a 'layer'");
  } else if (levels_->values.empty()) {
    levels_ = nullptr;
    level_ = 0;
  } else if (given != nullptr && given->form == Form::surface) {
    choose_surface();
  } else if (std::isnan(level_)) {
    if (grid.levels() > 1)
      objection =
          "having no level, which is read from a column 'level', 'depth', 'height' or 'z', or from "
          "columns.level";
    levels_ = nullptr;
    level_ = 0;
  } else if (given != nullptr) {
    choose(*given, grid->space.sphere_radius > 0 ? at.y : 45);
  }
}

void LevelFinder::choose(const FieldGrid::Vertical& given, double latitude) {
  if (given.form == Form::number) {
    levels_ = nullptr;
    return;
  }
  for (std::size_t i = 0; i <= grid_->other_levels.size(); ++i) {
    levels_ = i == 0 ? &grid_->levels : &grid_->other_levels[i - 1];
    // A coordinate whose unit is known goes before one that the level is only taken to be in.
    const bool is_guess = cf::is_known(given.unit) && !cf::is_known(levels_->unit);
    if (const auto level = is_guess ? std::nullopt : given.among(*levels_, level_, latitude)) {
      level_ = *level;
      return;
    }
  }
  levels_ = &grid_->levels;
  if (const auto level = given.among(*levels_, level_, latitude)) {
    level_ = *level;
  } else {
    objection =
        !cf::is_known(levels_->unit)
            ? "having a level with a unit, while the variable's levels declare none"
        : cf::is_pressure(given.unit)
            ? "having a pressure, which the variable's levels cannot be compared with"
        : cf::is_length(given.unit)
            ? "having a height or a depth, which the variable's levels cannot be compared with"
            : "having a level of another kind than the variable's";
  }
}

// In an ocean that is the top level, and on levels that follow the terrain the lowest.
void LevelFinder::choose_surface() {
  const Levels* own = std::exchange(levels_, nullptr);
  if (grid_.levels() == 1) {
    level_ = 0;
    return;
  }
  for (const Levels& other : grid_->other_levels) {
    if (own->by_point.empty() && !other.by_point.empty()) own = &other;
  }
  const bool in_ocean = is_ocean(*own);
  if (in_ocean || !own->by_point.empty()) {
    const auto [first, last] = std::pair(own->values.front(), own->values.back());
    const bool is_first =
        in_ocean ? std::abs(first) < std::abs(last) : cf::is_pressure(own->unit) == (first > last);
    level_ = is_first ? 0 : static_cast<double>(grid_.levels() - 1);
  } else if (cf::is_length(own->unit) && !std::isnan(level_)) {
    levels_ = own;
    level_ = own->kind == "height" ? 0 : (*cf::conversion("m", own->unit))(level_);
  } else {
    objection = "being at the surface, which is none of the variable's levels";
  }
}

// A column's levels may be missing below its floor, or lie on each other where a layer is empty.
std::vector<Term> LevelFinder::among(ConstSpan values, double level) const {
  if (values.size() == 1) {
    const Vector& ends = levels_ != nullptr ? levels_->bounds : Vector();
    if (ends.size() == 2 && (level - ends[0]) * (level - ends[1]) <= 0) return {{0, 1}};
    if (std::abs(level - values[0]) <= std::min(grid_->slack, 1e-6) * std::abs(values[0]))
      return {{0, 1}};
  }
  if (values.size() > 1 && values.data() == grid_->levels.values.data()) {
    if (std::vector<Term> terms = grid_.vertical(level); !terms.empty()) return terms;
  }
  std::size_t nearest = 0;
  for (std::size_t k = 1; k < values.size(); ++k) {
    if (std::isnan(values[nearest]) ||
        std::abs(level - values[k]) < std::abs(level - values[nearest]))
      nearest = k;
    const auto part = snapped((level - values[k - 1]) / (values[k] - values[k - 1]), grid_->slack);
    if (!part) continue;
    if (*part == 0 || *part == 1) return {{k - 1 + static_cast<std::size_t>(*part), 1}};
    return {{k - 1, 1 - *part}, {k, *part}};
  }
  const double tolerance = levels_ == &grid_->levels ? footprint_.vertical_tolerance : 0;
  if (std::abs(level - values[nearest]) <= tolerance) return {{nearest, 1}};
  return {};
}

std::vector<Term> LevelFinder::weights(std::size_t column) const {
  Vector own(levels_ == nullptr || differs_by_column() ? grid_.levels() : 0);
  for (std::size_t k = 0; k < own.size(); ++k)
    own[k] = levels_ == nullptr ? static_cast<double>(k)
                                : levels_->by_point[k * grid_.points() + column];
  const ConstSpan values = own.empty() ? ConstSpan(levels_->values) : own;
  if (footprint_.layer.empty()) return among(values, level_);
  // The trapezoidal rule on the levels within the layer and on its two ends, which is exact for
  // what is linear between levels.
  const auto [low, high] = std::minmax(footprint_.layer[0], footprint_.layer[1]);
  Vector nodes{low, high};
  for (const double level : values) {
    if (level > low && level < high) nodes.push_back(level);
  }
  std::ranges::sort(nodes);
  std::vector<Term> terms;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const double share =
        (nodes[std::min(i + 1, nodes.size() - 1)] - nodes[i == 0 ? 0 : i - 1]) / (2 * (high - low));
    const std::vector<Term> each = among(values, nodes[i]);
    if (each.empty()) return {};
    for (const Term& term : each) terms.push_back({term.index, share * term.weight});
  }
  return terms;
}

}  // namespace dalab
