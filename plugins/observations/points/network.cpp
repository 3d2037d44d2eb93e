#include "network.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/errors.hpp"
#include "dalab/kit/space/fields.hpp"
#include "dalab/kit/space/tracks.hpp"

namespace points {
namespace {

using namespace dalab;

constexpr double most_places = 1e7;

/// The range that is given; else the whole period, or from the first unmasked point to the last.
std::pair<double, double> range_of(const Vector& given, const char* key, const FieldGrid& grid,
                                   double Location::*coordinate) {
  if (!given.empty()) {
    if (given.size() != 2 || given[0] >= given[1])
      throw OptionError(key, "must be two rising numbers");
    return {given[0], given[1]};
  }
  const std::vector<Location> all = grid.locations();
  const auto [first, last] = std::ranges::minmax(all, {}, coordinate);
  const bool is_x = coordinate == &Location::x;
  const double period = !is_x                           ? grid->space.period_y
                        : grid->space.sphere_radius > 0 ? 360
                                                        : grid->space.period_x;
  if (is_x ? grid->wraps_x && grid->gaps.empty() : grid->wraps_y)
    return {first.*coordinate, first.*coordinate + period};
  if (period == 0) return {first.*coordinate, last.*coordinate};
  Vector positions;
  for (const Location& at : all) positions.push_back(at.*coordinate);
  return shortest_arc(positions, period);
}

}  // namespace

void Network::declare(Options& options) {
  options.add("x", x,
              "Of stations or, with 'count', of a track's waypoints; on a sphere, longitudes");
  options.add("y", y, "The same across; on a sphere, latitudes");
  options.add("lattice", lattice, "The numbers of evenly spaced stations along x and along y",
              between(1, most_places));
  options.add("count", count, "Places spread evenly along the track, or else stations at random",
              between(1, most_places));
  options.add("x_range", x_range, "Of the lattice or the random stations; else the whole grid");
  options.add("y_range", y_range, "The same across");
  options.add(
      "period", period,
      "The places move along the track, or are drawn anew, and are back after so many times",
      between(1, 1e4));
  options.add("stream", stream, "Any text, which gives other random stations");
}

std::string Network::given_key() const {
  for (const auto& [key, given] : {std::pair("x", !x.empty()),
                                   {"y", !y.empty()},
                                   {"lattice", !lattice.empty()},
                                   {"count", count.has_value()},
                                   {"x_range", !x_range.empty()},
                                   {"y_range", !y_range.empty()},
                                   {"period", period.has_value()},
                                   {"stream", !stream.empty()}}) {
    if (given) return key;
  }
  return {};
}

void Network::check(bool is_line) const {
  if (is_line && !(y.empty() && y_range.empty()))
    throw OptionError(y.empty() ? "y_range" : "y", "has no meaning on a line");
  if (!is_line && x.size() != y.size())
    throw OptionError("y", "must have a number for each of 'x'");
  if (x.empty() && lattice.empty() && !count)
    throw OptionError(given_key(), "needs 'x', 'lattice' or 'count'");
  if (!lattice.empty() && (count || !x.empty()))
    throw OptionError("lattice", "cannot be given with 'x' or 'count'");
  if (!lattice.empty() && lattice.size() != (is_line ? 1U : 2U))
    throw OptionError("lattice", is_line ? "must be one number on a line"
                                         : "must be two numbers, such as [8, 8]");
  if (!x.empty() && !(x_range.empty() && y_range.empty()))
    throw OptionError(x_range.empty() ? "y_range" : "x_range", "cannot be given with 'x'");
  if (period && !count) throw OptionError("period", "needs a 'count'");
  if (!stream.empty() && !(count && x.empty()))
    throw OptionError("stream", "is only for random stations");
  auto places = static_cast<double>(period.value_or(1) * count.value_or(1));
  for (const std::int64_t number : lattice) places *= static_cast<double>(number);
  if (places > most_places)
    throw OptionError(period ? "period" : "lattice", "gives over ten million places");
}

std::vector<Location> Network::places(const FieldGrid& grid, Random random, Test is_open,
                                      std::size_t& left_out) const {
  const bool is_line = grid->kind == FieldGrid::Kind::line;
  check(is_line);
  const std::size_t times = period.value_or(1);
  std::vector<Location> given;
  for (std::size_t i = 0; i < x.size(); ++i) given.push_back({x[i], is_line ? 0 : y[i]});
  if (!count && !given.empty()) return given;

  std::vector<Location> all;
  if (!given.empty()) {
    for (std::size_t time = 0; time < times; ++time)
      std::ranges::move(along_track(grid->space, given, *count,
                                    static_cast<double>(time) / static_cast<double>(times)),
                        std::back_inserter(all));
    return all;
  }
  const auto [west, east] = range_of(x_range, "x_range", grid, &Location::x);
  const auto [south, north] = range_of(y_range, "y_range", grid, &Location::y);
  if (!lattice.empty()) {  // At the centres of equal boxes.
    const std::int64_t rows = is_line ? 1 : lattice[1];
    for (std::int64_t i = 0; i < rows * lattice[0]; ++i) {
      const auto centre = [](std::int64_t box, std::int64_t boxes) {
        return (static_cast<double>(box) + 0.5) / static_cast<double>(boxes);
      };
      const Location at{std::lerp(west, east, centre(i % lattice[0], lattice[0])),
                        std::lerp(south, north, centre(i / lattice[0], rows))};
      if (is_open(at)) all.push_back(at);
    }
    left_out = static_cast<std::size_t>(rows * lattice[0]) - all.size();
    if (all.empty())
      throw OptionError("lattice", "has no station among the grid's unmasked points");
    return all;
  }
  for (std::size_t misses = 0; all.size() < times * *count;) {
    const double along = random.uniform();
    const double across = random.uniform();
    const Location at{std::lerp(west, east, along),
                      grid->space.sphere_radius > 0
                          ? std::asin(std::lerp(std::sin(south * Location::degree),
                                                std::sin(north * Location::degree), across)) /
                                Location::degree
                          : std::lerp(south, north, across)};
    misses = is_open(at) ? 0 : misses + 1;
    if (misses == 0) all.push_back(at);
    if (misses > 10000)
      throw OptionError("count", "finds no place for a station among the grid's unmasked points");
  }
  return all;
}

}  // namespace points
