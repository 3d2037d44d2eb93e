#include "dalab/kit/authoring/layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace dalab {

Layout::Entry& Layout::add(std::string name, double initial) {
  return add(std::move(name), Vector{initial});
}

Layout::Entry& Layout::add(std::string name, Vector initial, std::vector<Location> locations) {
  if (name.empty() || std::ranges::count(entries, name, &Entry::name) > 0) {
    throw std::invalid_argument(fmt::format("the variable '{}' needs a name of its own", name));
  }
  if (!locations.empty() && locations.size() != initial.size()) {
    throw std::invalid_argument(fmt::format("the variable '{}' has {} values but {} locations",
                                            name, initial.size(), locations.size()));
  }
  return entries.emplace_back(Entry{std::move(name), std::move(initial), std::move(locations)});
}

Layout::Entry& Layout::add_field(std::string name, const FieldGrid& grid, double initial) {
  return add_field(std::move(name), grid, Vector(grid.size(), initial));
}

Layout::Entry& Layout::add_field(std::string name, const FieldGrid& grid,
                                 const std::function<double(const Location&)>& initial) {
  Vector values;
  for (const Location& at : grid.locations()) values.push_back(initial(at));
  return add_field(std::move(name), grid, std::move(values));
}

Layout::Entry& Layout::add_field(std::string name, const FieldGrid& grid, Vector initial) {
  const bool is_first =
      std::ranges::all_of(entries, [](const Entry& entry) { return entry.locations.empty(); });
  for (const auto part : {&Space::period_x, &Space::period_y, &Space::sphere_radius}) {
    const double own = grid->space.*part;
    if ((!is_first || space.*part != 0) && std::abs(space.*part - own) > 1e-9 * own)
      throw std::invalid_argument(
          fmt::format("the grid of '{}' has another period, or sphere, than the model's", name));
  }
  space = grid->space;
  Entry& entry = add(std::move(name), std::move(initial), grid.locations());
  entry.grid = grid;
  return entry;
}

Layout::Entry& Layout::add_ring(std::string name, Vector initial) {
  const auto size = static_cast<double>(initial.size());
  if (space.period_x == 0) space.period_x = size;
  std::vector<Location> locations(initial.size());
  for (std::size_t i = 0; i < locations.size(); ++i) {
    locations[i].x = static_cast<double>(i) * space.period_x / size;
  }
  return add(std::move(name), std::move(initial), std::move(locations));
}

}  // namespace dalab
