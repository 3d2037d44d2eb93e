#include "running/fit_series.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

namespace dalab::host {
namespace {

/// Up to `most` of `count` places, evenly spread.
std::vector<std::size_t> some_places(std::size_t count, std::size_t most) {
  std::vector<std::size_t> places;
  for (std::size_t i = 0; i < std::min(count, most); ++i)
    places.push_back(i * count / std::min(count, most));
  return places;
}

}  // namespace

void FitSeries::add(std::string name, double group, std::size_t site) {
  names.push_back(std::move(name));
  groups.push_back(group);
  sites.push_back(static_cast<double>(site));
}

FitSeries::FitSeries(const Entry& entry) : entry_(entry) {
  const World& world = *entry.world;
  std::set<std::string_view> observed;
  for (std::size_t number = 0; number < world.groups().size(); ++number) {
    const ObservationGroup& group = world.groups()[number];
    if (find<MemberValues>(group.observer()) != nullptr) continue;
    std::map<std::string_view, std::vector<std::size_t>> by_variable;
    for (const std::size_t site : std::set(group.sites().begin(), group.sites().end()))
      by_variable[group.observer().variable(site)].push_back(site);
    for (const auto& [variable, own] : by_variable) {
      observed.insert(variable);
      for (const std::size_t place : some_places(own.size(), 4)) {
        std::string name = variable.empty() ? group.name() : std::string(variable);
        if (own.size() > 1) name += fmt::format(", site {}", own[place]);
        if (std::ranges::count(names, name) > 0) name += " in " + group.name();
        if (names.size() < most_of_a_kind) add(name, static_cast<double>(number), own[place]);
      }
    }
  }
  const std::size_t first = names.size();
  for (const Variable& variable : variables_of(world.plain_model())) {
    for (const std::size_t i :
         some_places(observed.contains(variable.name) ? 0 : variable.size, 4)) {
      if (names.size() == first + most_of_a_kind) break;
      add(variable.size > 1 ? fmt::format("{}[{}]", variable.name, i) : std::string(variable.name),
          -1, variable.offset + i);
    }
  }
  const auto unknowns = world.unknowns();
  for (std::size_t i = 0; i < std::min(unknowns.size(), most_of_a_kind) && !unknowns[i].start; ++i)
    add(unknowns[i].name, -1, world.state_size() + i);
}

Cloud FitSeries::of(const Cloud& states, Step step, const Posterior& posterior) const {
  const World& world = *entry_.world;
  Cloud all = states.mapped(names.size(), [&](ConstSpan state, Span out) {
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (groups[i] >= 0) continue;
      const auto place = static_cast<std::size_t>(sites[i]);
      out[i] = place < world.state_size()
                   ? state[place]
                   : world.unknowns()[place - world.state_size()].prior.value(state[place]);
    }
  });
  for (std::size_t i = 0; i < names.size() && groups[i] >= 0; ++i) {
    const std::array site{static_cast<std::size_t>(sites[i])};
    const Cloud own = posterior.observe(states, step, static_cast<std::size_t>(groups[i]), site);
    if (own.centre.rows() > 0) all.centre[0][i] = own.centre[0][0];
    for (std::size_t row = 0; row < own.draws.rows(); ++row) all.draws[row][i] = own.draws[row][0];
  }
  return all;
}

}  // namespace dalab::host
