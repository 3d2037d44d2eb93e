// From a place to the points round it.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "grid_parts.hpp"
#include "level_finder.hpp"

namespace dalab {

namespace {

constexpr std::string_view beyond_levels = "being above or below the grid's levels";
constexpr std::string_view beside_mask = "being at or beside a masked point";
constexpr std::string_view all_masked = "having no unmasked point within the footprint";

std::string_view by_levels(const FieldGrid& grid, const std::vector<Term>& round,
                           const std::vector<Term>& down, bool averages, std::vector<Term>& terms) {
  if (down.empty()) return beyond_levels;
  for (const Term& level : down) {
    const std::size_t first = terms.size();
    double total = 0;
    for (const Term& point : round) {
      const std::size_t value = grid.place(level.index * grid.points() + point.index);
      if (value == FieldGrid::masked && averages) continue;
      if (value == FieldGrid::masked) return beside_mask;
      terms.push_back({value, level.weight * point.weight});
      total += point.weight;
    }
    if (total == 0) return all_masked;
    for (std::size_t i = first; averages && i < terms.size(); ++i) terms[i].weight /= total;
  }
  return {};
}

// Each column is first brought to the level, so that a slope does not mix the water or the air of
// different heights.
std::string_view by_columns(const FieldGrid& grid, const std::vector<Term>& round,
                            const LevelFinder& finder, bool averages, std::vector<Term>& terms) {
  double total = 0;
  for (const Term& point : round) {
    std::vector<Term> own;
    bool is_land = true;
    for (std::size_t level = 0; level < grid.levels() && is_land; ++level)
      is_land = grid.place(level * grid.points() + point.index) == FieldGrid::masked;
    const std::string_view declined =
        is_land ? beside_mask : by_levels(grid, {point}, finder.weights(point.index), false, own);
    if (!declined.empty() && !averages) return declined;
    if (!declined.empty()) continue;
    terms.insert(terms.end(), own.begin(), own.end());
    total += point.weight;
  }
  for (std::size_t i = 0; averages && i < terms.size(); ++i) terms[i].weight /= total;
  return total > 0 ? "" : all_masked;
}

}  // namespace

Ruler::Ruler(ConstSpan points, double period, bool wraps)
    : count_(points.size()), first_(points[0]), period_(period) {
  if (!std::ranges::is_sorted(points)) {
    const bool falls = std::ranges::is_sorted(points, std::greater());
    direction_ =
        falls || (period > 0 && std::remainder(points[1] - points[0], period) < 0) ? -1 : 1;
  }
  double laps = 0;
  for (std::size_t i = 1; i < points.size(); ++i) {
    if (direction_ * (points[i] - points[i - 1]) < 0) laps += period;
    distances_.push_back(direction_ * (points[i] - first_) + laps);
  }
  if (wraps && period > distances_.back()) distances_.push_back(period);
}

std::vector<Term> Ruler::weights(double position, double slack,
                                 std::span<const std::size_t> gaps) const {
  double distance = direction_ * (position - first_);
  if (distances_.size() == 1) {
    if (!(std::abs(distance) > std::min(slack, 1e-6) * std::abs(first_))) return {{0, 1}};
    return {};
  }
  if (period_ > 0) distance -= period_ * std::floor(distance / period_);
  for (const double own :
       {distance, distance - period_}) {  // The second may be just before the first point.
    const auto after = std::upper_bound(distances_.begin() + 1, distances_.end() - 1, own);
    const auto cell = static_cast<std::size_t>(after - distances_.begin()) - 1;
    const bool is_gap = std::ranges::count(gaps, cell) > 0;
    const auto part =
        snapped((own - after[-1]) / (after[0] - after[-1]), is_gap ? slack / 100 : slack);
    if (!part) continue;
    if (*part == 0 || *part == 1) return {{(cell + static_cast<std::size_t>(*part)) % count_, 1}};
    if (!is_gap) return {{cell, 1 - *part}, {(cell + 1) % count_, *part}};
  }
  return {};
}

const Ruler& FieldGrid::Shared::along_x() const {
  return x_ruler.get(
      [&] { return Ruler(description.x, period_x(description.space), description.wraps_x); });
}

const Ruler& FieldGrid::Shared::along_y() const {
  return y_ruler.get(
      [&] { return Ruler(description.y, description.space.period_y, description.wraps_y); });
}

const SpatialIndex& FieldGrid::Shared::index(const FieldGrid& grid) const {
  return *point_index.get([&] {
    const std::vector<bool> is_open = open_columns(grid);
    std::vector<Location> all(grid.points(), Location::nowhere());
    for (std::size_t point = 0; point < all.size(); ++point) {
      if (is_open[point]) all[point] = grid.location(point);
    }
    return std::make_unique<SpatialIndex>(description.space, all,
                                          SpatialIndex::Unlocated::left_out);
  });
}

std::vector<Term> FieldGrid::horizontal(const Location& at, bool is_wind) const {
  const Description& own = description();
  if (own.is_spectral) return spectral_weights(own, at, is_wind);
  if (own.locate) {
    std::vector<Term> terms = own.locate(at);
    if (!terms.empty() || !own.wraps_x) return terms;
  }
  if (own.kind == Kind::mesh) {
    const SpatialIndex& nodes = *shared_->node_index.get([&] {
      std::vector<Location> all;
      for (std::size_t i = 0; i < points(); ++i)
        all.push_back(std::isfinite(own.x[i] + own.y[i]) ? location(i) : Location::nowhere());
      return std::make_unique<SpatialIndex>(own.space, all, SpatialIndex::Unlocated::left_out);
    });
    std::vector<std::uint32_t> near;
    const double size =
        own.space.sphere_radius > 0 ? own.space.sphere_radius : std::abs(at.x) + std::abs(at.y);
    nodes.near(at, 1e-6 * size + 1e-100, near);
    if (near.size() == 1) return {{near[0], 1}};
    if (own.faces.empty()) return delaunay_weights(*this, nodes, at);
  }
  if (own.kind == Kind::curved || own.kind == Kind::mesh) {
    const auto make = [&] {
      return FaceIndex(*this, own.kind == Kind::mesh ? own.faces : faces_of_curved(*this));
    };
    return shared_->face_index.get(make).weights(*this, at);
  }
  std::vector<Term> along = shared_->along_x().weights(at.x, own.slack, own.gaps);
  if (own.kind == Kind::line) return along;
  std::vector<Term> terms;
  for (const Term& row : shared_->along_y().weights(at.y, own.slack)) {
    for (const Term& column : along)
      terms.push_back({row.index * own.columns + column.index, row.weight * column.weight});
  }
  return terms;
}

std::vector<Term> FieldGrid::vertical(double level) const {
  const Description& own = description();
  if (own.levels.values.empty()) return {{0, 1}};
  return shared_->level_ruler.get([&] { return Ruler(own.levels.values, 0, false); })
      .weights(level, own.slack);
}

std::string_view FieldGrid::interpolate(const Location& at, const Footprint& footprint,
                                        std::vector<Term>& terms, const Vertical* given) const {
  terms.clear();
  const Description& own = description();
  if (own.kind != Kind::line && std::isnan(at.y))
    throw std::invalid_argument("the variable needs both 'x' and 'y'");
  const LevelFinder finder(*this, at, footprint, given);
  if (!finder.objection.empty()) return finder.objection;
  const Location centre{at.x, own.kind == Kind::line ? own.y[0] : at.y};
  const bool averages = footprint.radius > 0;
  std::vector<Term> round =
      averages && own.kind == Kind::mesh ? std::vector<Term>(1) : horizontal(centre);
  if (round.empty()) return "being outside the grid";
  if (averages) {
    std::vector<std::uint32_t> near;
    shared_->index(*this).near(centre, footprint.radius, near);
    round.clear();
    for (const std::uint32_t point : near) {
      if (own.space.distance(centre, location(point)) <= footprint.radius * (1 + 1e-12))
        round.push_back({point, cells().areas[point]});
    }
  }
  std::erase_if(round, [](const Term& point) { return point.weight == 0; });
  const std::string_view declined =
      finder.differs_by_column() ? by_columns(*this, round, finder, averages, terms)
                                 : by_levels(*this, round, finder.weights(0), averages, terms);
  if (!declined.empty()) terms.clear();
  return declined;
}

}  // namespace dalab
