#include "planet.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/files/text.hpp"

namespace qg3 {
namespace {

struct Mountain {
  dalab::Location summit;
  double height;
  double width;  ///< In km.
};

constexpr std::array<Mountain, 5> mountains{{{{90, 35}, 4000, 1100},
                                             {{250, 42}, 2000, 1000},
                                             {{320, 73}, 2000, 700},
                                             {{292, -22}, 2000, 600},
                                             {{70, -85}, 3000, 1500}}};

class InputFields {
 public:
  explicit InputFields(const std::string& path) : path_(path), file_(path) {}

  Vector read(const std::string& name, const std::vector<std::string>& dimensions) const {
    if (!file_.has(name)) refuse(name, "is missing");
    std::vector<std::string> own;
    for (const auto& dimension : file_.dimensions(name)) own.push_back(dimension.name);
    if (own != dimensions) {
      refuse(name, fmt::format("has the dimensions ({}), and not ({})", dalab::join(own),
                               dalab::join(dimensions)));
    }
    Vector values = file_.values(name);
    if (!dalab::is_sane(values)) refuse(name, "has a value that is missing or not finite");
    return values;
  }

  Vector read(const std::string& name, const std::vector<std::string>& dimensions, double low,
              double high, const char* unit) const {
    Vector values = read(name, dimensions);
    const auto [least, most] = std::ranges::minmax(values);
    if (least < low || most > high) {
      refuse(name, fmt::format("runs from {:.6g} to {:.6g}, but must be {}, within {} and {}",
                               least, most, unit, low, high));
    }
    return values;
  }

  void match(const std::string& name, ConstSpan wanted) const {
    const Vector given = read(name, {name});
    if (std::ranges::equal(given, wanted,
                           [](double a, double b) { return std::abs(a - b) < 1e-3; }))
      return;
    refuse(name, fmt::format("must have the model's {} values, from {:.6g} to {:.6g}",
                             wanted.size(), wanted.front(), wanted.back()));
  }

  bool has_hectopascals() const {
    const Vector pressures = file_.values("level");
    return !pressures.empty() && pressures[0] < 2000;
  }

 private:
  [[noreturn]] void refuse(const std::string& name, const std::string& problem) const {
    throw dalab::InputError(fmt::format("{}: the variable '{}' {}", path_, name, problem));
  }

  std::string path_;
  dalab::NetcdfReader file_;
};

}  // namespace

// The wind is the speed times the squared sine of twice the latitude.
Vector jets(const Sphere& sphere, const std::array<double, levels>& speeds) {
  Vector maps;
  for (const double speed : speeds) {
    for (const double latitude : sphere.grid.latitudes) {
      const double angle = latitude * std::numbers::pi / 180;
      maps.insert(maps.end(), sphere.grid.longitudes.size(),
                  -radius * speed * (angle / 2 - std::sin(4 * angle) / 8));
    }
  }
  return sphere.project(maps);
}

Setting idealised_setting(const Sphere& sphere) {
  const dalab::Space globe{.sphere_radius = radius / 1000};
  Surface surface;
  for (const double latitude : sphere.grid.latitudes) {
    for (const double longitude : sphere.grid.longitudes) {
      double height = 0;
      for (const Mountain& mountain : mountains) {
        const double away = globe.distance({longitude, latitude}, mountain.summit) / mountain.width;
        height += mountain.height * std::exp(-away * away / 2);
      }
      surface.height.push_back(height);
      surface.land.push_back(std::tanh(height / 200));
    }
  }
  Setting setting(sphere, surface);
  sphere.stretching(jets(sphere, {36, 18, 0}), setting.forcing);
  dalab::scale(setting.forcing, 1 / relaxation_time);
  return setting;
}

Setting read_setting(const Sphere& sphere, const std::string& path) {
  const InputFields file(path);
  file.match("lat", sphere.grid.latitudes);
  file.match("lon", sphere.grid.longitudes);
  file.match("level", file.has_hectopascals() ? Vector{200, 500, 800} : Vector{2e4, 5e4, 8e4});
  Setting setting(sphere, {file.read("orography", {"lat", "lon"}, -1000, 9000, "in metres"),
                           file.read("land_fraction", {"lat", "lon"}, -0.01, 1.01, "a fraction")});
  setting.forcing =
      sphere.project(file.read("forcing", {"level", "lat", "lon"}, -1e-7, 1e-7, "in s-2"));
  return setting;
}

}  // namespace qg3
