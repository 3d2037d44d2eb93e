#include "report/raster.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <utility>

#include "dalab/kit/space/fields.hpp"

namespace dalab::host {
namespace {

std::string label_of(const NetcdfReader& file, const std::string& coordinate) {
  const std::string unit = file.text("units", coordinate);
  const std::string name = coordinate.substr(coordinate.rfind('_') + 1);
  if (unit.starts_with("degrees_")) return unit == "degrees_east" ? "longitude" : "latitude";
  return unit.empty() || unit == "1" ? name : name + " (" + unit + ")";
}

/// The means of blocks of `block` positions.
Vector block_centres(ConstSpan positions, std::size_t block) {
  Vector centres;
  for (std::size_t first = 0; first < positions.size(); first += block) {
    const ConstSpan own = positions.subspan(first, std::min(block, positions.size() - first));
    centres.push_back(sum(own) / static_cast<double>(own.size()));
  }
  return centres;
}

}  // namespace

MapLayout::MapLayout(const NetcdfReader& file, const std::string& variable) {
  std::vector<std::string> names;
  for (const auto& dimension : file.dimensions(variable)) names.push_back(dimension.name);
  if (names.size() < 2) return;
  const bool has_levels = names.size() > 2 && names[1].ends_with("level");
  std::string along = names.back();
  std::string across = names[names.size() - 2];
  by_point =
      static_cast<bool>(std::istringstream(file.text("coordinates", variable)) >> along >> across);
  if (!by_point && names.size() == 2) return;
  is_section = has_levels && across == names[1];
  x = file.values(along);
  y = file.values(across);
  x_label = label_of(file, along);
  y_label = label_of(file, across);
  if (!has_levels || is_section) return;
  levels = file.values(names[1]);
  level_unit = file.text("units", names[1]) == "1" ? "" : file.text("units", names[1]);
}

Raster::Raster(const MapLayout& layout, ConstSpan sample, std::size_t side) {
  if (!layout.by_point) {
    const std::size_t wide = (layout.x.size() + side - 1) / side;
    const std::size_t high = (layout.y.size() + side - 1) / side;
    x_ = block_centres(layout.x, wide);
    y_ = block_centres(layout.y, high);
    for (std::size_t point = 0; point < layout.points(); ++point)
      pixel_of_.push_back(point / layout.x.size() / high * x_.size() +
                          point % layout.x.size() / wide);
    return;
  }
  std::vector<std::size_t> open;
  for (std::size_t i = 0; i < sample.size(); ++i) {
    if (std::isfinite(sample[i] + layout.x[i % layout.points()] + layout.y[i % layout.points()]))
      open.push_back(i % layout.points());
  }
  std::ranges::sort(open);
  open.erase(std::unique(open.begin(), open.end()), open.end());
  Vector x = layout.x;
  if (layout.x_label == "longitude" && !open.empty()) {  // A region may lie across the seam.
    Vector longitudes;
    for (const std::size_t point : open) longitudes.push_back(x[point]);
    const auto [west, east] = shortest_arc(longitudes, 360);
    for (double& longitude : x) longitude += longitude < west && east - west < 340 ? 360 : 0;
  }
  // With some two points in each, few pixels stay empty by chance.
  side = std::clamp<std::size_t>(
      static_cast<std::size_t>(std::sqrt(static_cast<double>(open.size()) / 2)), 1, side);
  pixel_of_.assign(layout.points(), side * side);
  for (const std::size_t point : open) pixel_of_[point] = 0;
  for (const auto& [given, centres, stride] :
       {std::tuple(&std::as_const(x), &x_, std::size_t{1}), {&layout.y, &y_, side}}) {
    double low = open.empty() ? 0 : HUGE_VAL;
    double high = -low;
    for (const std::size_t point : open) {
      low = std::min(low, (*given)[point]);
      high = std::max(high, (*given)[point]);
    }
    const double width = high > low ? (high - low) / static_cast<double>(side) : 1;
    for (std::size_t i = 0; i < side; ++i)
      centres->push_back(low + (static_cast<double>(i) + 0.5) * width);
    for (const std::size_t point : open)
      pixel_of_[point] +=
          stride * std::min(static_cast<std::size_t>(((*given)[point] - low) / width), side - 1);
  }
}

Vector Raster::image(ConstSpan values) const {
  Vector means(pixels() + 1);
  Vector counts(means.size());
  for (std::size_t point = 0; point < values.size(); ++point) {
    if (!std::isfinite(values[point])) continue;
    means[pixel_of_[point]] += values[point];
    ++counts[pixel_of_[point]];
  }
  means.pop_back();
  for (std::size_t i = 0; i < means.size(); ++i) means[i] /= counts[i];
  return means;
}

}  // namespace dalab::host
