#include "dalab/kit/space/tracks.hpp"

#include <array>
#include <cmath>
#include <stdexcept>

namespace dalab {
namespace {

constexpr Space unit_sphere{.sphere_radius = 1};

Location between_on_great_circle(const Location& a, const Location& b, double fraction) {
  const double angle = unit_sphere.distance(a, b);
  std::array<double, 3> sum{};
  for (const auto& [end, share] : {std::pair(a, 1 - fraction), {b, fraction}}) {
    const double weight = std::sin(share * angle);
    sum[0] += weight * std::cos(end.y * Location::degree) * std::cos(end.x * Location::degree);
    sum[1] += weight * std::cos(end.y * Location::degree) * std::sin(end.x * Location::degree);
    sum[2] += weight * std::sin(end.y * Location::degree);
  }
  return {std::atan2(sum[1], sum[0]) / Location::degree,
          std::atan2(sum[2], std::hypot(sum[0], sum[1])) / Location::degree};
}

}  // namespace

std::vector<Location> along_track(const Space& space, std::span<const Location> waypoints,
                                  std::size_t count, double ahead) {
  const bool on_sphere = space.sphere_radius > 0;
  Vector reached{0};
  for (std::size_t leg = 1; leg < waypoints.size(); ++leg) {
    const double length =
        (on_sphere ? unit_sphere : Space()).distance(waypoints[leg - 1], waypoints[leg]);
    if (on_sphere ? length < 1e-6 || length > std::numbers::pi - 1e-3 : length == 0)
      throw std::invalid_argument("two waypoints in a row are the same, or opposite each other");
    reached.push_back(reached.back() + length);
  }
  if (waypoints.size() < 2) throw std::invalid_argument("a track needs two waypoints or more");
  std::vector<Location> places;
  for (std::size_t i = 0, leg = 1; i < count; ++i) {
    const double way =
        reached.back() * (static_cast<double>(i) + ahead) / static_cast<double>(count);
    while (reached[leg] < way) ++leg;
    const double part = (way - reached[leg - 1]) / (reached[leg] - reached[leg - 1]);
    const Location& a = waypoints[leg - 1];
    const Location& b = waypoints[leg];
    places.push_back(on_sphere ? between_on_great_circle(a, b, part)
                               : Location{std::lerp(a.x, b.x, part), std::lerp(a.y, b.y, part)});
  }
  return places;
}

}  // namespace dalab
