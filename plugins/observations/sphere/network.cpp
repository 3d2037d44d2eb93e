#include "network.hpp"

#include <numbers>

#include "dalab/kit/space/tracks.hpp"

namespace sphere {
namespace {

using namespace dalab;
using Locations = std::vector<Location>;

Locations along(const Locations& track, std::size_t count, double ahead) {
  try {
    return along_track({.sphere_radius = 1}, track, count, ahead);
  } catch (const std::invalid_argument& problem) {
    throw OptionError("lon", std::string("does not fit: ") + problem.what());
  }
}

// A Fibonacci lattice: equal steps in area from south to north, and the golden ratio in longitude.
Locations spread(std::size_t count, const Vector& lon, const Vector& lat) {
  if (lon.size() != 2 || lon[0] >= lon[1] || lon[1] - lon[0] > 360)
    throw OptionError("lon_range",
                      "must be two rising numbers, at most 360 apart, such as [-30, 60]");
  double area = 0;
  for (std::size_t i = 0; i < lat.size(); i += 2) {
    if (i + 1 == lat.size() || lat[i] >= lat[i + 1] || (i > 0 && lat[i] < lat[i - 1]))
      throw OptionError("lat_range", "must be rising pairs of numbers");
    area += std::sin(lat[i + 1] * Location::degree) - std::sin(lat[i] * Location::degree);
  }
  Locations places;
  for (std::size_t i = 0; i < count; ++i) {
    const double number = static_cast<double>(i) + 0.5;
    double sine = std::sin(lat[0] * Location::degree) + area * number / static_cast<double>(count);
    for (std::size_t end = 1; end + 1 < lat.size() && sine > std::sin(lat[end] * Location::degree);
         end += 2)
      sine += std::sin(lat[end + 1] * Location::degree) - std::sin(lat[end] * Location::degree);
    places.push_back({lon[0] + (lon[1] - lon[0]) * std::fmod(number * std::numbers::phi, 1),
                      std::asin(sine) / Location::degree});
  }
  return places;
}

}  // namespace

void Network::declare(Options& options) {
  options.add("lon", lon, "Of stations or, with 'count', of a track's waypoints; in degrees east",
              between(-360, 360));
  options.add("lat", lat, "The same in degrees north", between(-90, 90));
  options.add("count", count, "Places spread evenly along the track, or else over the ranges",
              between(1, 1e6));
  options.add("lon_range", lon_range, "West and east; else all", between(-360, 360));
  options.add("lat_range", lat_range, "South and north, of one band or more; else all",
              between(-90, 90));
  options.add("period", period,
              "The places move, and are back after so many times: along the track, or else once "
              "round the globe",
              between(1, 1e4));
}

std::string Network::given_key() const {
  for (const auto& [key, given] : {std::pair("lon", !lon.empty()),
                                   {"lat", !lat.empty()},
                                   {"count", count.has_value()},
                                   {"lon_range", !lon_range.empty()},
                                   {"lat_range", !lat_range.empty()},
                                   {"period", period.has_value()}}) {
    if (given) return key;
  }
  return {};
}

std::vector<Locations> Network::places() const {
  if (lon.size() != lat.size()) throw OptionError("lat", "must have a number for each of 'lon'");
  if (lon.empty() && !count)
    throw OptionError("count", "is needed, or 'lon' and 'lat', or a 'file'");
  if (!lon.empty() && !(lon_range.empty() && lat_range.empty()))
    throw OptionError(lon_range.empty() ? "lat_range" : "lon_range",
                      "cannot be given with 'lon' and 'lat'");
  if (count && lon.size() == 1)
    throw OptionError("count", "needs a track of two waypoints or more");
  const std::size_t times = period.value_or(1);
  if (times * count.value_or(lon.size()) > 10'000'000)
    throw OptionError("period", "gives over ten million places");
  Locations given;
  for (std::size_t i = 0; i < lon.size(); ++i) given.push_back({lon[i], lat[i]});
  const bool is_track = count && !given.empty();
  if (given.empty())
    given = spread(*count, lon_range.empty() ? Vector{0, 360} : lon_range,
                   lat_range.empty() ? Vector{-90, 90} : lat_range);
  std::vector<Locations> all;
  for (std::size_t time = 0; time < times; ++time) {
    const double phase = static_cast<double>(time) / static_cast<double>(times);
    all.push_back(is_track ? along(given, *count, phase) : given);
    for (Location& place : all.back())
      place.x = std::fmod(place.x + 360 + (is_track ? 0 : 360 * phase), 360);
  }
  return all;
}

}  // namespace sphere
