// A field's vertical coordinates. The first is the one that localization measures in.
#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "dalab/errors.hpp"
#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/files/units.hpp"
#include "field_parts.hpp"

namespace dalab::cf {
namespace {

using Levels = FieldGrid::Levels;

struct Coordinate {
  Levels levels;
  std::string source;
  bool is_staggered = false;
};

bool is_monotonic(const Vector& values) {
  for (std::size_t k = 1; k < values.size(); ++k) {
    if (!((values[k] - values[k - 1]) * (values[1] - values[0]) > 0)) return false;
  }
  return !std::isnan(values[0]);
}

// Each level's mean; or, where the floor leaves that missing or out of order, a step beyond the
// last.
Vector typical_values(const Vector& by_point, std::size_t levels) {
  const std::size_t points = by_point.size() / levels;
  Vector means;
  double trend = 0;
  for (std::size_t k = 0; k < levels; ++k) {
    double total = 0;
    double count = 0;
    for (std::size_t i = k * points; i < (k + 1) * points; ++i) {
      if (!std::isfinite(by_point[i])) continue;
      total += by_point[i];
      ++count;
      if (k > 0 && std::isfinite(by_point[i - points])) trend += by_point[i] - by_point[i - points];
    }
    means.push_back(total / count);
  }
  if (std::isnan(means[0])) means[0] = 0;
  for (std::size_t k = 1; k < levels; ++k) {
    if (!((means[k] - means[k - 1]) * trend > 0))
      means[k] = means[k - 1] + (k > 1 ? means[k - 1] - means[k - 2] : std::copysign(1.0, trend));
  }
  return means;
}

class LevelSearch {
 public:
  explicit LevelSearch(FieldSearch& search)
      : search_(search), data_(search.data), keys_(data_.keys()) {
    for (const Dimension& dimension : search.dimensions) {
      if (!covers(search.surface, {dimension})) vertical_.push_back(dimension);
    }
    search.whole = vertical_;
    search.whole.insert(search.whole.end(), search.surface.begin(), search.surface.end());
  }

  void find() {
    const bool has_none =
        search_.z == std::vector<std::string>{"none"} || search_.z == std::vector<std::string>{""};
    if (!has_none && vertical_.size() < 2) {
      for (const std::string& name : search_.z) add_named(name);
      add_marked();
      for (const char* usual : {"P + PB", "PH + PHB", "zgrid", "zMid"}) {  // WRF's and MPAS's.
        if (search_.z.empty() && (all_.empty() || all_[0].source == "P + PB")) add_named(usual);
      }
    }
    if (all_.empty()) return refuse_further_dimension();
    Levels& main = all_[0].levels;
    if (!keys_.z_units.empty() && (!vertical_.empty() || main.unit.empty()))
      main.unit = keys_.z_units;
    if (keys_.z_positive != Levels::Direction::unknown &&
        (!vertical_.empty() || main.direction == Levels::Direction::unknown))
      main.direction = keys_.z_positive;
    if (!is_monotonic(main.values))
      data_.reject(fmt::format("the coordinate '{}' must rise or fall throughout", all_[0].source));
    search_.sources.push_back("levels from " + all_[0].source);
    search_.grid.levels = std::move(main);
    for (Coordinate& other : std::span(all_).subspan(1)) {
      if (!is_monotonic(other.levels.values) ||
          !(is_known(other.levels.unit) || !other.levels.kind.empty()))
        continue;
      search_.sources.push_back("for observations in another coordinate, from " + other.source);
      search_.grid.other_levels.push_back(std::move(other.levels));
    }
  }

 private:
  void refuse_further_dimension() const {
    if (vertical_.empty()) return;
    const Dimension& odd = vertical_.size() > 1 && search_.axis(vertical_[0].name) == Axis::z
                               ? vertical_[1]
                               : vertical_[0];
    data_.reject(
        fmt::format("'{}' has the dimension '{}', of {}, with no known meaning; name it as "
                    "'member_dimension', 'y' or 'z', or "
                    "take one of its places with 'select'",
                    search_.field, odd.name, odd.size));
  }

  /// Its attributes, and what its name and its values leave no doubt of.
  Levels described(const std::string& name, Vector values) const {
    if (!data_.has(name)) return {.values = std::move(values), .kind = "model_level_number"};
    FieldGrid::Vertical own = vertical_of(data_.holder(name), name);
    if (const auto geopotential = conversion(own.unit, "m2 s-2")) {
      scale(values, geopotential->factor / 9.80665);
      own = {.unit = "m", .direction = Levels::Direction::up, .kind = "geopotential_height"};
    }
    if (own.direction == Levels::Direction::unknown) {
      const bool is_below = std::ranges::none_of(values, [](double value) { return value > 0; });
      const std::string lower = lowercase(name);
      if (lower.find("dept") != std::string::npos)
        own.direction =
            is_below && sum(values) < 0 ? Levels::Direction::up : Levels::Direction::down;
      if (lower == "zgrid" || lower == "zmid" ||
          (!is_below && (lower == "height" || lower == "altitude")))
        own.direction = Levels::Direction::up;
      if (own.unit.empty() && (lower == "zgrid" || lower == "zmid")) own.unit = "m";
    }
    return {std::move(values), own.unit, own.direction, own.kind};
  }

  void add(Coordinate coordinate) {
    if (std::ranges::count(all_, coordinate.source, &Coordinate::source) > 0) return;
    Levels& own = coordinate.levels;
    if (!own.by_point.empty()) own.values = typical_values(own.by_point, vertical_[0].size);
    // A field's own levels go before the same ones averaged from another's.
    const bool is_better =
        !all_.empty() && all_[0].is_staggered && !coordinate.is_staggered &&
        (own.unit == all_[0].levels.unit || conversion(own.unit, all_[0].levels.unit));
    all_.insert(is_better ? all_.begin() : all_.end(), std::move(coordinate));
  }

  void add_axis(const std::string& name) {
    Levels own = described(name, search_.spread_over(name, vertical_));
    const std::string bounds = data_.has(name) ? data_.text("bounds", name) : "";
    if (vertical_.empty() && data_.has(bounds)) own.bounds = data_.values(bounds);
    search_.used.push_back(name);
    add({std::move(own), name});
  }

  /// A formula that is not needed may as well be incomplete.
  void add_formula(const std::string& name) {
    try {
      std::string source;
      if (auto levels = vertical_.empty() ? std::nullopt : by_formula(search_, name, source))
        add({std::move(*levels), source});
    } catch (const InputError&) {
      if (all_.empty()) throw;
    }
  }

  void add_named(const std::string& sum_of) {
    const bool is_axis = data_.has(sum_of) ? search_.fits(sum_of) : !search_.along(sum_of).empty();
    if (is_axis && search_.along(sum_of) == vertical_) {
      add_axis(sum_of);
      return add_formula(sum_of);
    }
    std::string words = sum_of;
    std::ranges::replace(words, '+', ' ');
    const std::vector<std::string> names =
        data_.has(sum_of) ? std::vector{sum_of} : words_of(words);
    Coordinate total{{}, sum_of};
    for (const std::string& name : names) {
      const bool is_field =
          !vertical_.empty() && search_.along(name).size() == search_.whole.size();
      std::optional<Vector> values = is_field ? at_points(search_, name) : std::nullopt;
      if (!values) return;
      Levels term = described(name, std::move(*values));
      total.is_staggered = total.is_staggered || !covers(search_.dimensions, search_.along(name));
      if (total.levels.by_point.empty()) {
        total.levels = std::move(term);
        std::swap(total.levels.by_point, total.levels.values);
        continue;
      }
      if (term.unit != total.levels.unit &&
          conversion(term.unit, total.levels.unit) != Conversion())
        throw OptionError("z", fmt::format("adds '{}', in \"{}\", to what is in \"{}\"", name,
                                           term.unit, total.levels.unit));
      dalab::add(total.levels.by_point, 1, term.values);
    }
    if (names.empty()) return;
    search_.used.insert(search_.used.end(), names.begin(), names.end());
    add(std::move(total));
  }

  void add_marked() {
    const std::vector<std::string> candidates = search_.candidates();
    for (const std::string& name : candidates) {
      const bool is_roms = (name == "s_rho" || name == "s_w") && data_.has("Vtransform");
      if (search_.axis(name) != Axis::z && !is_roms) continue;
      if (!vertical_.empty() && covers(search_.along(name), vertical_)) add_formula(name);
      if (search_.along(name) == vertical_ && (!vertical_.empty() || all_.empty())) add_axis(name);
    }
    // A field of heights or pressures is a coordinate only of those that list it.
    for (const std::string& name : words_of(data_.text("coordinates", search_.field))) {
      if (data_.has(name) && data_.text("formula_terms", name).empty() &&
          search_.along(name).size() > 1 &&
          (search_.axis(name) == Axis::z || is_pressure(data_.text("units", name))))
        add_named(name);
    }
  }

  FieldSearch& search_;
  const Dataset& data_;
  const FieldKeys& keys_;
  Dimensions vertical_;
  std::vector<Coordinate> all_;
};

}  // namespace

void find_levels(FieldSearch& search) { LevelSearch(search).find(); }

}  // namespace dalab::cf
