// A field's horizontal coordinates, and whether they are on a sphere.
#include <fmt/format.h>

#include <cmath>

#include "dalab/errors.hpp"
#include "dalab/kit/files/units.hpp"
#include "dalab/kit/space/fields.hpp"
#include "field_parts.hpp"

namespace dalab::cf {
namespace {

using Surface = FieldKeys::Surface;

// A longitude may pass the seam once, as in a region across it, and a few halo points may follow.
bool is_in_order(ConstSpan axis, bool wraps) {
  for (const double direction : {1.0, -1.0}) {
    double travelled = 0;
    bool is_sound = true;
    bool has_wrapped = false;
    for (std::size_t i = 1; i < axis.size(); ++i) {
      double step = direction * (axis[i] - axis[i - 1]);
      has_wrapped = has_wrapped || step < 0;
      if (wraps && step < 0) step += 360;
      is_sound = is_sound && step > 0;
      travelled += step;
    }
    if (is_sound && (!has_wrapped || travelled < 400)) return true;
  }
  return false;
}

class SurfaceFinder {
 public:
  explicit SurfaceFinder(FieldSearch& search)
      : search_(search),
        data_(search.data),
        keys_(data_.keys()),
        candidates_(search.candidates()),
        x_(chosen(search.x)),
        y_(chosen(search.y)) {}

  void find() {
    find_names();
    const bool on_sphere = is_on_sphere();
    if (on_sphere && y_.empty())
      data_.reject(
          fmt::format("'{}' has longitudes but no latitudes; name them with 'y'", search_.field));
    lay_out(on_sphere);
    search_.sources.push_back(
        fmt::format("coordinates from {}{}", y_.empty() ? x_ : x_ + " and " + y_,
                    &data_.holder(x_) == data_.files()[0] ? "" : ", in the grid's file"));
    search_.used.insert(search_.used.end(), {x_, y_});
    if (on_sphere && is_rotated()) unrotate(search_, mapping());
    if (search_.grid.kind == FieldGrid::Kind::mesh) find_faces(search_);
  }

 private:
  std::string chosen(const std::vector<std::string>& given) const {
    const auto found = std::ranges::find_if(given, [&](const std::string& name) {
      return data_.has(name) ? search_.fits(name) : !search_.along(name).empty();
    });
    return found == given.end() ? "" : *found;
  }

  bool is_same(const std::string& a, const std::string& b) const {
    const Dimensions both = search_.along(b);
    if (!covers(both, search_.along(a))) return false;
    return std::ranges::equal(search_.spread_over(a, both), search_.spread_over(b, both),
                              [](double one, double other) {
                                return !(std::abs(std::remainder(one - other, 360)) > 1e-4);
                              });
  }

  /// The first candidate that is so; but true coordinates at each point go before nominal axes.
  template <class Test>
  std::string first(Test is_wanted) const {
    std::string best;
    const std::vector<std::string> listed = words_of(data_.text("coordinates", search_.field));
    for (const std::string& name : candidates_) {
      const std::size_t rank = search_.along(name).size();
      if (!is_wanted(name) || name == best || rank > 2 ||
          (!best.empty() && (rank == 0 || is_same(best, name))))
        continue;
      if (best.empty() || (rank == 2 && search_.along(best).size() == 1)) {
        best = name;
      } else if (rank == search_.along(best).size() && std::ranges::count(listed, best) == 0 &&
                 best != search_.along(best)[0].name && ugrid_coordinates(search_).empty()) {
        search_.warn(fmt::format(
            "'{}' is taken to be at '{}', and not at '{}'; 'x' and 'y' can say otherwise",
            search_.field, best, name));
      }
    }
    return best;
  }

  std::string marked(Axis axis) const {
    return first([&](const std::string& name) { return search_.axis(name) == axis; });
  }

  std::string loosely(Axis axis) const {
    return first([&](const std::string& name) { return axis_by_loose_name(name) == axis; });
  }

  /// A model in a plane may write longitudes and latitudes that are all 0.
  bool is_placeholder(const std::string& name) const {
    const Vector values = data_.values(name);
    return values.size() > 1 && std::ranges::count(values, values[0]) == std::ssize(values);
  }

  void find_names() {
    if (!x_.empty()) {
      const Axis axis = search_.axis(x_);
      if (y_.empty())
        y_ = marked(axis == Axis::lon           ? Axis::lat
                    : axis == Axis::rotated_lon ? Axis::rotated_lat
                                                : Axis::y);
      return;
    }
    const auto take = [&](const std::string& x, const std::string& y, bool needs_both) {
      if (!x_.empty() || x.empty() || (needs_both && y.empty() && y_.empty())) return;
      if (!y.empty() && is_placeholder(x) && is_placeholder(y)) return;
      x_ = x;
      if (y_.empty()) y_ = y;
    };
    const bool is_flat =
        keys_.space == Surface::plane || lowercase(data_.text("on_a_sphere")) == "no";
    if (is_flat) {
      for (const char* end : {"Cell", "Edge", "Vertex", "_rho", "_u", "_v", "_psi"}) {
        if (search_.fits(std::string("x") + end))
          take(std::string("x") + end, std::string("y") + end, true);
      }
      take(marked(Axis::x), marked(Axis::y), false);
    }
    if (x_.empty()) take(marked(Axis::lon), marked(Axis::lat), true);
    if (x_.empty()) take(marked(Axis::rotated_lon), marked(Axis::rotated_lat), true);
    if (x_.empty() && keys_.space == Surface::sphere)
      take(loosely(Axis::lon), loosely(Axis::lat), true);
    if (x_.empty()) take(marked(Axis::x), marked(Axis::y), false);
    if (x_.empty()) take(loosely(Axis::lon), loosely(Axis::lat), true);
    if (x_.empty())
      data_.reject(
          fmt::format("'{}' has no longitudes and latitudes, and no x; name its coordinates with "
                      "'x' and 'y', and "
                      "their file with 'grid_file' if it is another",
                      search_.field));
  }

  std::string unit_of(const std::string& name) const {
    if (!keys_.xy_units.empty()) return keys_.xy_units;
    const std::string own = data_.has(name) ? data_.text("units", name) : "";
    // MPAS leaves its radians unmarked.
    return own.empty() && lowercase(data_.text("on_a_sphere")) == "yes" &&
                   axis_by_loose_name(name) != Axis::none
               ? "radians"
               : own;
  }

  /// ROMS has a variable for it, as a letter or as a number.
  bool says_spherical() const {
    const NetcdfReader& file = data_.holder("spherical");
    if (!file.has("spherical")) return false;
    return file.is_text("spherical") ? lowercase(join(file.texts("spherical"))) == "t"
                                     : file.values("spherical") == Vector{1};
  }

  bool is_on_sphere() const {
    if (keys_.space != Surface::as_declared) return keys_.space == Surface::sphere;
    const Axis axis = search_.axis(x_);
    const bool is_named = !chosen(search_.x).empty();
    if (axis == Axis::lon) return true;
    // Whoever names the rotated coordinates means to work in them.
    if (is_named && (axis == Axis::rotated_lon || !mapping().empty())) return false;
    if (axis == Axis::rotated_lon ||
        (!y_.empty() && is_angle(unit_of(x_)) && is_angle(unit_of(y_)))) {
      if (axis_by_loose_name(x_) != Axis::lon && keys_.xy_units.empty() && lowercase(x_) != "lon")
        search_.warn(
            fmt::format("'{}' and '{}' are angles, so they are taken to be on a sphere, where a "
                        "radius is in km; 'space' says so, or otherwise",
                        x_, y_));
      return true;
    }
    if (axis_by_loose_name(x_) != Axis::lon || is_named) return false;
    if (!is_declared(unit_of(x_)) || says_spherical()) return true;
    throw OptionError("space", fmt::format("must be \"sphere\" or \"plane\", since '{}' is called "
                                           "like a longitude, but is in \"{}\"",
                                           x_, unit_of(x_)));
  }

  /// CF's long form is "name: coordinate coordinate ...".
  std::string mapping() const {
    for (std::string name : words_of(data_.text("grid_mapping", search_.field))) {
      if (name.ends_with(':')) name.pop_back();
      if (data_.text("grid_mapping_name", name) == "rotated_latitude_longitude") return name;
    }
    return {};
  }

  bool is_rotated() const {
    if (search_.axis(x_) == Axis::rotated_lon && mapping().empty())
      data_.reject(fmt::format(
          "'{}' is a rotated longitude, but '{}' has no 'grid_mapping' that gives the pole", x_,
          search_.field));
    return search_.axis(x_) == Axis::rotated_lon ||
           (!mapping().empty() && search_.grid.kind == FieldGrid::Kind::axes &&
            data_.text("standard_name", x_) != "longitude");
  }

  void check_for_radians(const FieldGrid::Description& grid) const {
    const auto [west, east] = std::ranges::minmax(grid.x);
    const auto [south, north] = std::ranges::minmax(grid.y);
    if (unit_of(x_).empty() && east - west > 6 && east - west < 6.3 && north - south > 2 &&
        std::max(north, -south) < 1.571)
      search_.warn(fmt::format(
          "'{}' has no unit, and is taken to be in degrees; xy_units = \"radians\" says otherwise",
          x_));
  }

  void lay_out(bool on_sphere) {
    Dimensions& surface = search_.surface = search_.along(y_);
    for (const Dimension& dimension : search_.along(x_)) {
      if (!covers(surface, {dimension})) surface.push_back(dimension);
    }
    if (surface.size() > 2)
      data_.reject(
          fmt::format("'{}' needs one or two horizontal dimensions, and '{}' has more; 'select' "
                      "takes one place on another",
                      search_.field, x_));
    FieldGrid::Description& own = search_.grid;
    own.space =
        on_sphere ? Space{.sphere_radius = keys_.sphere_radius} : Space{keys_.period_x.value_or(0)};
    // Coordinates in single precision miss a grid line by 1e-4 of a cell. A place on a line must
    // not reach past it, where there may be land, or no grid.
    own.slack = 1e-4;
    own.columns = surface.empty() ? 1 : surface.back().size;
    own.rows = surface.size() > 1 ? surface[0].size : 1;
    const bool is_curved = search_.along(x_).size() > 1 || search_.along(y_).size() > 1;
    using enum FieldGrid::Kind;
    own.kind = y_.empty() ? line : own.rows == 1 ? mesh : is_curved ? curved : axes;
    if (own.kind == line && is_curved)
      data_.reject(fmt::format("'{}' has two dimensions, so 'y' is needed too", x_));
    const bool by_point = own.kind == mesh || own.kind == curved;
    own.x = search_.spread_over(x_, by_point ? surface : search_.along(x_));
    own.y = search_.spread_over(y_, by_point ? surface : search_.along(y_));
    if (on_sphere) {
      to_degrees(own.x, unit_of(x_));
      to_degrees(own.y, unit_of(y_));
      check_for_radians(own);
    } else {
      own.unit = unit_of(x_);
      if (is_length(own.unit) && is_length(unit_of(y_)) &&
          conversion(unit_of(y_), own.unit) != Conversion())
        data_.reject(fmt::format("'{}' is in \"{}\" and '{}' in \"{}\", so distances have no unit",
                                 x_, own.unit, y_, unit_of(y_)));
    }
    if (!by_point && !(is_in_order(own.x, on_sphere) && is_in_order(own.y, false)))
      data_.reject(fmt::format("the coordinate '{}' must rise or fall throughout",
                               is_in_order(own.y, false) ? x_ : y_));
  }

  FieldSearch& search_;
  const Dataset& data_;
  const FieldKeys& keys_;
  std::vector<std::string> candidates_;
  std::string x_;
  std::string y_;
};

/// Turns a place about the axis through longitude 90, which lifts longitude 0 towards the pole.
Location tilted(const Location& at, double degrees) {
  const double x = std::cos(at.y * Location::degree) * std::cos(at.x * Location::degree);
  const double y = std::cos(at.y * Location::degree) * std::sin(at.x * Location::degree);
  const double z = std::sin(at.y * Location::degree);
  const double angle = degrees * Location::degree;
  const double forward = std::cos(angle) * x - std::sin(angle) * z;
  return {std::atan2(y, forward) / Location::degree,
          std::atan2(std::sin(angle) * x + std::cos(angle) * z, std::hypot(forward, y)) /
              Location::degree};
}

}  // namespace

void find_surface(FieldSearch& search) { SurfaceFinder(search).find(); }

void unrotate(FieldSearch& search, const std::string& mapping) {
  const auto angle = [&](const char* attribute, std::optional<double> fallback = {}) {
    const Vector given = search.data.holder(mapping).numbers(attribute, mapping);
    if (given.empty() && !fallback)
      search.data.reject(fmt::format("the rotated pole '{}' has no {}", mapping, attribute));
    return given.empty() ? *fallback : given[0];
  };
  const double east = angle("grid_north_pole_longitude") + 180;
  const double tilt = 90 - angle("grid_north_pole_latitude");
  const double turn = angle("north_pole_grid_longitude", 0);
  FieldGrid::Description& own = search.grid;
  FieldGrid::Description native = own;
  find_seams(native);
  const FieldGrid rotated(std::move(native));
  own.x.clear();
  own.y.clear();
  for (const Location& at : rotated.locations()) {
    const Location real = tilted({at.x - turn, at.y}, tilt);
    own.x.push_back(std::remainder(real.x + east, 360));
    own.y.push_back(real.y);
  }
  search.sources.push_back(
      fmt::format("turned by the pole '{}', at {:g} E, {:g} N", mapping, east - 180, 90 - tilt));
  if (own.kind != FieldGrid::Kind::axes) return;
  own.kind = FieldGrid::Kind::curved;
  own.locate = [=](const Location& at) {
    const Location there = tilted({at.x - east, at.y}, -tilt);
    return rotated.horizontal({there.x + turn, there.y});
  };
}

}  // namespace dalab::cf
