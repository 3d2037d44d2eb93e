#include "dalab/kit/authoring/layout.hpp"

#include <fmt/format.h>

#include <algorithm>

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
