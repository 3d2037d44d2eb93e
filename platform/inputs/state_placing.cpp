#include "inputs/state_placing.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "dalab/kit/files/conventions.hpp"
#include "dalab/kit/files/dates.hpp"

namespace dalab::host {
namespace {

using Order = std::vector<std::size_t>;

Order counted(std::size_t size) {
  Order order(size);
  std::iota(order.begin(), order.end(), 0);
  return order;
}

/// Where each of `wanted` is in `given`; nothing unless they are the same numbers, all different.
Order matched(Vector wanted, Vector given, double period) {
  const auto is_finite = [](double value) { return std::isfinite(value); };
  if (!std::ranges::all_of(wanted, is_finite) || !std::ranges::all_of(given, is_finite)) return {};
  // Coordinates are often stored in single precision, or to a few decimals.
  const auto [low, high] = std::ranges::minmax(wanted);
  const double tolerance = 0.01 * (high - low) / static_cast<double>(wanted.size());
  const auto rising = [&](Vector& values) {
    for (double& value : values)
      value -= period > 0 ? period * std::floor((value + tolerance) / period) : 0;
    Order order = counted(values.size());
    std::ranges::sort(order, {}, [&](std::size_t i) { return values[i]; });
    return order;
  };
  const Order to = rising(wanted);
  const Order from = rising(given);
  Order order(wanted.size());
  for (std::size_t i = 0; i < order.size(); ++i) {
    if (std::abs(wanted[to[i]] - given[from[i]]) > tolerance ||
        (i > 0 && wanted[to[i]] == wanted[to[i - 1]]))
      return {};
    order[to[i]] = from[i];
  }
  return order;
}

/// The order of a dimension's coordinates, if they are those of an axis that runs only along it.
Order order_along(const Vector& coordinates, std::size_t stride,
                  std::span<const Location> locations, const Space& space) {
  const std::size_t size = coordinates.size();
  for (const auto& [axis, period] :
       {std::pair(&Location::x, space.sphere_radius > 0 ? 360 : space.period_x),
        {&Location::y, space.period_y},
        {&Location::level, 0.0}}) {
    Vector own(size);
    for (std::size_t j = 0; j < size; ++j) own[j] = locations[j * stride].*axis;
    bool is_axis = true;
    for (std::size_t i = 0; is_axis && i < locations.size(); ++i)
      is_axis = locations[i].*axis == own[i / stride % size];
    // Numbers from 1 are not a ring's places from 0 with the last one first.
    const bool wraps = space.sphere_radius > 0 || std::ranges::min(coordinates) < 0;
    if (Order order = is_axis ? matched(own, coordinates, wraps ? period : 0) : Order();
        !order.empty())
      return order;
  }
  return {};
}

}  // namespace

std::optional<std::string> other_date(const NetcdfReader& file, const Calendar& calendar,
                                      Warn warn) {
  if (!calendar.is_declared()) return std::nullopt;
  std::vector<std::string> others;
  try {
    for (const auto& [name, texts] : cf::dates_along(file)) {
      if (texts.at(0) == calendar.date_text(std::round(calendar.start_date()))) return std::nullopt;
      others.push_back(fmt::format("its {} is {}", name, texts[0]));
    }
  } catch (const InputError& error) {
    warn(std::string(error.what()) + "; so it is not compared with the 'start_date'");
  }
  if (others.empty()) return std::nullopt;
  return join(others) + ", and not the 'start_date'";
}

Order order_by_coordinates(const NetcdfReader& file,
                           std::span<const NetcdfReader::Dimension> dimensions, const Model& model,
                           const Variable& variable, Warn warn) {
  Order places = counted(variable.size);
  const auto* geometry = find<Geometry>(model);
  std::size_t stride = variable.size;
  for (const auto& dimension : dimensions) {
    const auto& [name, size] = dimension;
    stride /= size;
    if (file.dimensions(name) != std::vector{dimension} || file.is_text(name)) continue;
    const std::string units = lowercase(file.text("units", name));
    Vector coordinates = file.values(name);
    cf::to_degrees(coordinates, units);
    const Order order =
        geometry == nullptr
            ? Order()
            : order_along(coordinates, stride,
                          geometry->locations().subspan(variable.offset, variable.size),
                          geometry->space());
    for (std::size_t i = 0; i < places.size() && !order.empty(); ++i)
      places[i] = places[i] - i / stride % size * stride + order[i / stride % size] * stride;
    const bool on_sphere = geometry != nullptr && geometry->space().sphere_radius > 0;
    if (order.empty() &&
        (coordinates.front() > coordinates.back() || (on_sphere && units.starts_with("degree")))) {
      warn(
          fmt::format("{}: '{}' runs from {:.6g} to {:.6g}, which are not the model's places; its "
                      "values are taken in the order in which they are stored",
                      file.path(), name, coordinates.front(), coordinates.back()));
    }
  }
  return places;
}

}  // namespace dalab::host
