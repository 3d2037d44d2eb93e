#include "patches.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <unordered_map>

namespace dalab {
namespace {

using Column = std::pair<double, double>;
constexpr std::uint32_t unlocated = -1U;

struct ColumnHash {
  std::size_t operator()(const Column& at) const {
    return std::hash<double>()(at.first) * 31 + std::hash<double>()(at.second);
  }
};

// Halves the columns along their longer side, again and again, so that any run of them is compact.
// A run is up to `stretch` times as long in x as in y.
void order_by_bisection(std::span<std::uint32_t> numbers, std::span<const Column> columns,
                        double stretch) {
  if (numbers.size() <= 1) return;
  const auto extent = [&](double Column::*axis) {
    const auto [low, high] =
        std::ranges::minmax(numbers, {}, [&](std::uint32_t i) { return columns[i].*axis; });
    return columns[high].*axis - columns[low].*axis;
  };
  const bool along_y = stretch * extent(&Column::second) > extent(&Column::first);
  const std::size_t unit = numbers.size() > Patches::area * lanes::count
                               ? Patches::area * lanes::count
                           : numbers.size() > lanes::count ? lanes::count
                                                           : 1;
  const std::size_t half = (numbers.size() / 2 + unit - 1) / unit * unit;
  std::ranges::nth_element(numbers, numbers.subspan(half).begin(), {}, [&](std::uint32_t i) {
    return std::pair(along_y ? columns[i].second : 0.0, columns[i]);
  });
  order_by_bisection(numbers.first(half), columns, stretch);
  order_by_bisection(numbers.subspan(half), columns, stretch);
}

}  // namespace

Patches::Patches(std::size_t size)
    : columns_{Location::nowhere()},
      order_(size),
      domains_(1),
      domain_starts_{0, static_cast<std::uint32_t>(size)},
      patch_starts_{0, 1},
      parts_{0, 1} {
  std::iota(order_.begin(), order_.end(), 0U);
}

// Returns each value's column.
std::vector<std::uint32_t> Patches::find_columns(std::size_t size, Locate locate, Vector* levels) {
  std::vector<std::uint32_t> column_of;
  column_of.reserve(size);
  std::vector<Column> met;
  std::unordered_map<Column, std::uint32_t, ColumnHash> numbers;
  std::uint32_t last = unlocated;
  locate([&](std::span<const Location> stretch) {
    for (const Location& at : stretch) {
      const Column own{at.x, at.y};
      // One level mostly has the columns of the one before, in the same order.
      if (!at.known()) {
        last = unlocated;
      } else if (++last >= met.size() || met[last] != own) {
        last = numbers.try_emplace(own, met.size()).first->second;
        if (last == met.size()) met.push_back(own);
      }
      column_of.push_back(last);
      if (levels != nullptr) levels->push_back(at.known() ? at.level : NAN);
    }
  });

  std::vector<std::uint32_t> sorted(met.size());
  std::iota(sorted.begin(), sorted.end(), 0U);
  // Deep domains are quicker to fetch along x, where they share cache lines. Shallow ones gain more
  // from sharing their observations.
  order_by_bisection(sorted, met, levels == nullptr && size > 8 * met.size() ? 16 : 2);
  std::vector<std::uint32_t> renumbered(met.size());
  for (const std::uint32_t number : sorted) {
    renumbered[number] = static_cast<std::uint32_t>(columns_.size());
    columns_.push_back({met[number].first, met[number].second, NAN});
  }
  located_ = met.size();
  columns_.resize(lanes::padded(located_) + 1, Location::nowhere());
  for (std::uint32_t& column : column_of)
    column =
        column == unlocated ? static_cast<std::uint32_t>(columns_.size() - 1) : renumbered[column];
  return column_of;
}

Patches::Patches(std::size_t size, Locate locate, const Localizer& localizer,
                 FunctionRef<Localizer::Kind(std::size_t)> kind_of) {
  Vector levels;
  if (localizer.has_vertical_radius()) levels.reserve(size);
  std::vector<std::uint32_t> starts;
  {
    const std::vector<std::uint32_t> column_of =
        find_columns(size, locate, localizer.has_vertical_radius() ? &levels : nullptr);
    starts.resize(lanes::padded(columns_.size()) + 2);
    for (const std::uint32_t column : column_of) ++starts[column + 2];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    order_.resize(column_of.size());
    for (std::uint32_t value = 0; value < order_.size(); ++value)
      order_[starts[column_of[value] + 1]++] = value;
  }
  for (std::size_t first = 0; first < columns_.size(); first += lanes::count) {
    add_bundle(first / lanes::count, std::span(starts).subspan(first, lanes::count + 1), levels,
               kind_of);
  }
  parts_ = {0, patch_starts_.size() - 1};
}

void Patches::add_bundle(std::size_t bundle, std::span<const std::uint32_t> column_starts,
                         ConstSpan levels, FunctionRef<Localizer::Kind(std::size_t)> kind_of) {
  struct Entry {
    std::uint32_t rank;  ///< Of its domain within the column.
    std::uint32_t lane;
    double level;  ///< Below all others, if it is of the whole column.
    Localizer::Kind kind;
    std::uint32_t value;

    auto operator<=>(const Entry&) const = default;
  };
  const auto sort = [](auto first, auto last) {
    if (!std::is_sorted(first, last)) std::sort(first, last);
  };
  std::vector<Entry> entries;
  entries.reserve(column_starts.back() - column_starts.front());
  for (std::uint32_t lane = 0; lane < lanes::count; ++lane) {
    const auto first = entries.end();
    for (std::size_t i = column_starts[lane]; i < column_starts[lane + 1]; ++i) {
      const double level = levels.empty() ? NAN : levels[order_[i]];
      entries.push_back(
          {0, lane, std::isnan(level) ? -HUGE_VAL : level, kind_of(order_[i]), order_[i]});
    }
    sort(first, entries.end());
    for (auto own = first; own != entries.end() && own + 1 != entries.end(); ++own)
      own[1].rank = own->rank + (own[1].level != own->level || own[1].kind != own->kind ? 1 : 0);
  }
  sort(entries.begin(), entries.end());

  std::uint32_t place = column_starts.front();
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const Entry& own = entries[i];
    order_[place++] = own.value;
    const bool is_last = i + 1 == entries.size();
    if (!is_last && entries[i + 1].rank == own.rank && entries[i + 1].lane == own.lane) continue;
    domains_.push_back({std::isinf(own.level) ? NAN : own.level,
                        static_cast<std::uint32_t>(bundle * lanes::count + own.lane), own.kind});
    domain_starts_.push_back(place);
    if (is_last || domains_.size() - patch_starts_.back() == lanes::count)
      patch_starts_.push_back(static_cast<std::uint32_t>(domains_.size()));
  }
}

std::size_t Patches::Patch::depth() const {
  std::size_t most = 0;
  for (std::size_t lane = 0; lane < domains.size(); ++lane)
    most = std::max(most, values(lane).size());
  return most;
}

Patches::Patch Patches::operator[](std::size_t patch) const {
  const std::size_t first = patch_starts_[parts_[part_] + patch];
  return {std::span(domains_).subspan(first, patch_starts_[parts_[part_] + patch + 1] - first),
          &domain_starts_[first], order_.data()};
}

std::span<const Location> Patches::columns_of(std::size_t bundle, std::size_t count) const {
  if (bundle * lanes::count >= located_) return std::span(columns_).last(1);
  const std::size_t first = bundle / count * count * lanes::count;
  return std::span(columns_).subspan(first, std::min(located_ - first, count * lanes::count));
}

std::vector<std::vector<Stretch>> Patches::split(std::size_t count) {
  if (parts_.size() > 2) throw std::logic_error("an ensemble transform is split twice");
  std::vector<std::uint32_t> marks(order_.size());
  parts_ = {0};
  for (std::uint32_t part = 0; part < count; ++part) {
    std::size_t end = parts_.back();
    while (start_of(end) < (part + 1) * order_.size() / count) ++end;
    for (std::size_t i = start_of(parts_.back()); i < start_of(end); ++i) marks[order_[i]] = part;
    parts_.push_back(end);
  }
  std::vector<std::vector<Stretch>> stretches(count);
  std::vector<std::uint32_t> filled(count);
  for (std::uint32_t value = 0; value < marks.size(); ++value) {
    std::vector<Stretch>& own = stretches[marks[value]];
    if (own.empty() || own.back().first + own.back().size != value) own.push_back({value, 0});
    ++own.back().size;
    marks[value] = filled[marks[value]]++;
  }
  for (std::uint32_t& value : order_) value = marks[value];
  return stretches;
}

}  // namespace dalab
