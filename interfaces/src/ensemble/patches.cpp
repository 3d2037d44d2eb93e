#include "patches.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <tuple>

#include "../algebra/lanes.hpp"

namespace dalab {
namespace {

constexpr std::size_t most_kept_bytes = std::size_t{128} << 20U;

auto key(const Location& location) {
  return location.known() ? std::tuple(false, location.x, location.y,
                                       std::isnan(location.level) ? HUGE_VAL : location.level)
                          : std::tuple(true, 0.0, 0.0, 0.0);
}

struct Domain {
  Location location;
  std::span<const std::uint32_t> values;
};

// Halves the domains along their longer side, again and again, so that any run of them is compact.
void order_by_bisection(std::span<Domain> domains) {
  if (domains.size() <= 1) return;
  const auto extent = [&](double Location::*axis) {
    const auto [low, high] = std::ranges::minmax_element(
        domains, {}, [&](const Domain& domain) { return domain.location.*axis; });
    return high->location.*axis - low->location.*axis;
  };
  const bool along_y = extent(&Location::y) > extent(&Location::x);
  const std::size_t half =
      domains.size() > lanes::count ? lanes::padded(domains.size() / 2) : domains.size() / 2;
  std::ranges::nth_element(domains, domains.subspan(half).begin(), {}, [&](const Domain& domain) {
    return std::pair(along_y ? domain.location.y : 0.0, key(domain.location));
  });
  order_by_bisection(domains.first(half));
  order_by_bisection(domains.subspan(half));
}

}  // namespace

Patches::Patches(std::size_t size) : order_(size), starts_{0, size} {
  std::iota(order_.begin(), order_.end(), 0U);
}

Patches::Patches(const Space& space, std::span<const Location> locations,
                 const Localization& localization)
    : space_(space), localization_(localization), locations_(locations.begin(), locations.end()) {
  if (!localization.vertical_radius) {  // A whole column then shares one analysis.
    for (Location& location : locations_) location.level = 0;
  }
  std::vector<std::uint32_t> sorted(locations.size());
  std::iota(sorted.begin(), sorted.end(), 0U);
  std::ranges::stable_sort(sorted, {}, [&](std::uint32_t value) { return key(locations_[value]); });
  std::vector<Domain> domains;
  for (std::size_t first = 0, end = 0; first < sorted.size(); first = end) {
    while (end < sorted.size() && same_domain(sorted[first], sorted[end])) ++end;
    domains.push_back({locations_[sorted[first]], std::span(sorted).subspan(first, end - first)});
  }
  const bool has_unlocated = !domains.empty() && !domains.back().location.known();
  order_by_bisection(std::span(domains).first(domains.size() - (has_unlocated ? 1 : 0)));

  for (const Domain& domain : domains) {
    const std::size_t filled = order_.size() - starts_.back();
    if (filled > 0 && (filled + domain.values.size() > lanes::count || !domain.location.known())) {
      starts_.push_back(order_.size());
    }
    order_.insert(order_.end(), domain.values.begin(), domain.values.end());
  }
  if (!order_.empty()) starts_.push_back(order_.size());
}

bool Patches::same_domain(std::uint32_t a, std::uint32_t b) const {
  return !localization_ || key(locations_[a]) == key(locations_[b]);
}

std::vector<std::uint32_t> Patches::narrow(std::size_t part, std::size_t count) {
  const auto start_of = [&](std::size_t number) {
    return std::ranges::lower_bound(starts_, number * order_.size() / count);
  };
  starts_ = std::vector(start_of(part), start_of(part + 1) + 1);
  const auto own = std::span(order_).subspan(starts_[0], starts_.back() - starts_[0]);
  std::vector<std::uint32_t> numbers(own.begin(), own.end());
  order_ = std::vector(numbers);
  std::ranges::sort(numbers);
  for (std::uint32_t& value : order_)
    value = static_cast<std::uint32_t>(std::ranges::lower_bound(numbers, value) - numbers.begin());
  const std::size_t offset = starts_[0];
  for (std::size_t& start : starts_) start -= offset;
  std::vector<Location> locations;
  for (std::size_t i = 0; localization_ && i < numbers.size(); ++i)
    locations.push_back(locations_[numbers[i]]);
  locations_ = std::move(locations);
  kept_.clear();
  return numbers;
}

bool Patches::set_network(std::span<const Location> observations) {
  const bool repeats = !kept_.empty() && observations.size() == network_.size() &&
                       (network_.empty() || std::memcmp(std::as_bytes(observations).data(),
                                                        std::as_bytes(std::span(network_)).data(),
                                                        observations.size_bytes()) == 0);
  if (repeats) return false;
  network_.assign(observations.begin(), observations.end());
  kept_.assign(size(), {});
  kept_bytes_ = 0;
  index_.reset();
  if (localization_) index_ = std::make_unique<SpatialIndex>(space_, network_);
  return true;
}

const Neighbourhood& Patches::neighbourhood(std::size_t patch, Search& search) {
  if (kept_[patch].weights) return kept_[patch];
  Neighbourhood& found = search.found;
  find(patch, found.observations, search.weights);
  const bool is_new = !found.weights || *found.weights != search.weights;
  if (is_new) found.weights = std::make_shared<const Vector>(search.weights);
  if (kept_bytes_ < most_kept_bytes) {
    kept_bytes_ += found.observations.size() * sizeof(std::uint32_t) +
                   (is_new ? search.weights.size() * sizeof(double) : 0);
    kept_[patch] = found;
  }
  return found;
}

void Patches::find(std::size_t patch, std::vector<std::uint32_t>& observations,
                   Vector& all_weights) const {
  if (!localization_) {
    observations.resize(network_.size());
    std::iota(observations.begin(), observations.end(), 0U);
    all_weights.assign(network_.size() * lanes::count, 1);
    return;
  }
  const auto members = values(patch).first(std::min(values(patch).size(), lanes::count));
  std::array<Location, lanes::count> places{};
  const Location centre = locations_[members[members.size() / 2]];
  double extent = 0;
  for (std::size_t lane = 0; lane < members.size(); ++lane) {
    places[lane] = locations_[members[lane]];
    if (centre.known()) extent = std::max(extent, space_.distance(centre, places[lane]));
  }
  index_->near(centre, localization_->radius + extent, observations);

  all_weights.assign(observations.size() * lanes::count, 0);
  // Distances are costly, and the levels of a column, at either end, share theirs.
  const Localization flat{localization_->taper, localization_->radius, {}};
  const auto is_column = [](const Location& a, const Location& b) {
    return a.x == b.x && a.y == b.y;
  };
  std::array<double, lanes::count> horizontal{};
  Location last = Location::nowhere();
  std::size_t kept = 0;
  for (const std::uint32_t observation : observations) {
    const Location& at = network_[observation];
    for (std::size_t lane = 0; !is_column(at, last) && lane < members.size(); ++lane) {
      horizontal[lane] = lane > 0 && is_column(places[lane], places[lane - 1])
                             ? horizontal[lane - 1]
                             : flat.weight(space_, places[lane], at);
    }
    last = at;
    const Span weights = Span(all_weights).subspan(kept * lanes::count, members.size());
    for (std::size_t lane = 0; lane < members.size(); ++lane) {
      weights[lane] = horizontal[lane] * localization_->vertical_weight(places[lane], at);
    }
    if (std::ranges::max(weights) > 0) observations[kept++] = observation;
  }
  observations.resize(kept);
  all_weights.resize(kept * lanes::count);
}

}  // namespace dalab
