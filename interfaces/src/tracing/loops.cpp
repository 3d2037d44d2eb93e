// Finds the runs of expressions whose addresses advance evenly.
#include <algorithm>
#include <map>

#include "kernels.hpp"

namespace dalab::ad {
namespace {

using One = Expressions::One;
using Strides = std::vector<std::int32_t>;

constexpr std::size_t shortest_run = 4;
constexpr std::size_t longest_period = 48;
constexpr std::size_t most_patterns = 4;  // For one shape.

/// Expressions of one shape and one level, which may be done in any order.
class Group {
 public:
  Group(Expressions& all, std::span<One> members)
      : all_(all), members_(members), regions_(all.shapes[members[0].shape].slots) {
    for (const One& one : members) {
      for (Id& slot : all.slots_of(one)) {
        if (Graph::is_node(slot)) slot = all.places[slot];
      }
    }
  }

  // One loop of the author's may have made several alike in turn, such as the fluxes in x and in y,
  // and an adjoint makes them backwards.
  void put_in_order() {
    std::size_t start = 0;
    Pattern pattern;
    for (std::size_t i = 0; i < members_.size();) {
      const Pattern found = pattern_at(i);
      if (found.period != 0 && found != pattern) {
        if (pattern.period != 0) untangle(std::exchange(start, i), i, pattern);
        pattern = found;
      }
      i += found.period == 0 ? 1 : (length_at(i, found.period) - 1) * found.period + 1;
    }
    if (pattern.period != 0) untangle(start, members_.size(), pattern);
    for (const One& one : members_) {
      Id& target = all_.slots_of(one)[0];
      if (target == no_id) target = all_.places[one.node] = all_.work++;
    }
  }

  std::size_t length_at(std::size_t first, std::size_t period) const {
    std::size_t length = 1;
    for (std::size_t next = first + period; next < members_.size(); next += period, ++length) {
      for (std::size_t s = 0; s < regions_.size(); ++s) {
        if (stride(next - period, period, s) != stride(first, period, s)) return length;
      }
    }
    return length;
  }

  Strides strides_at(std::size_t first) const {
    Strides all;
    for (std::size_t s = 0; s < regions_.size(); ++s) all.push_back(stride(first, 1, s));
    return all;
  }

 private:
  struct Pattern {
    std::size_t period = 0;
    bool is_backwards = false;

    bool operator==(const Pattern&) const = default;
  };

  std::int32_t stride(std::size_t from, std::size_t period, std::size_t slot) const {
    if (regions_[slot] == Graph::Region::constant) return 0;
    return static_cast<std::int32_t>(all_.slots[members_[from + period].first_slot + slot] -
                                     all_.slots[members_[from].first_slot + slot]);
  }

  /// Of the periods at which a run starts here, that with the fewest strides beyond 1.
  Pattern pattern_at(std::size_t first) const {
    Pattern best;
    std::size_t fewest = regions_.size() + 1;
    for (std::size_t period = 1; period <= longest_period && fewest > 0 &&
                                 first + (shortest_run - 1) * period < members_.size();
         ++period) {
      std::size_t wide = 0;
      std::int64_t direction = 0;
      for (std::size_t s = 0; s < regions_.size() && wide < fewest; ++s) {
        const std::int32_t own = stride(first, period, s);
        for (std::size_t k = 1; k + 1 < shortest_run; ++k) {
          if (stride(first + k * period, period, s) != own) wide = fewest;
        }
        wide += std::abs(own) > 1 ? 1 : 0;
        direction += std::clamp(own, -1, 1);
      }
      if (wide < fewest) std::tie(fewest, best) = std::pair(wide, Pattern{period, direction < 0});
    }
    return best;
  }

  void untangle(std::size_t start, std::size_t end, Pattern pattern) {
    const std::span<One> part = members_.subspan(start, end - start);
    if (pattern.is_backwards) std::ranges::reverse(part);
    if (pattern.period == 1) return;
    const std::vector<One> old(part.begin(), part.end());
    std::size_t next = 0;
    for (std::size_t lane = 0; lane < pattern.period; ++lane) {
      for (std::size_t i = lane; i < old.size(); i += pattern.period) part[next++] = old[i];
    }
  }

  Expressions& all_;
  std::span<One> members_;
  const std::vector<Graph::Region>& regions_;
};

using KernelKey = std::pair<std::uint32_t, Strides>;

struct Found {
  Kernel::Run run;
  std::map<KernelKey, std::size_t>::iterator pattern;  ///< With how many expressions have it.
};

/// Each shape keeps the patterns that serve it most. The rest get the count 0.
void drop_rare(std::map<KernelKey, std::size_t>& patterns) {
  for (auto first = patterns.begin(), end = first; first != patterns.end(); first = end) {
    std::vector<std::size_t*> counts;
    for (; end != patterns.end() && end->first.first == first->first.first; ++end) {
      if (!end->first.second.empty()) counts.push_back(&end->second);
    }
    std::ranges::stable_sort(counts,
                             [](const std::size_t* a, const std::size_t* b) { return *a > *b; });
    for (std::size_t i = most_patterns; i < counts.size(); ++i) *counts[i] = 0;
  }
}

}  // namespace

Loops roll_into_loops(Expressions& expressions) {
  std::vector<One>& all = expressions.all;
  std::ranges::stable_sort(
      all, {}, [](const One& one) { return std::uint64_t{one.level} << 32U | one.shape; });
  std::ranges::stable_sort(expressions.calls, {}, &Expressions::Call::level);
  std::map<KernelKey, std::size_t> patterns;
  std::vector<Found> found;
  for (std::size_t first = 0, end = 0; first < all.size(); first = end) {
    while (end < all.size() && all[end].level == all[first].level &&
           all[end].shape == all[first].shape)
      ++end;
    Group group(expressions, std::span(all).subspan(first, end - first));
    group.put_in_order();
    for (std::size_t i = 0; i < end - first; i += found.back().run.count) {
      std::size_t length = group.length_at(i, 1);
      if (length < shortest_run) length = 1;
      const auto pattern =
          patterns.try_emplace({all[first].shape, length == 1 ? Strides() : group.strides_at(i)})
              .first;
      pattern->second += length;
      found.push_back(
          {{static_cast<std::uint32_t>(first + i), static_cast<std::uint32_t>(length)}, pattern});
    }
  }
  drop_rare(patterns);

  Loops loops;
  std::map<KernelKey, std::uint32_t> numbers;
  const auto kernel_for = [&](const KernelKey& key) {
    const auto [entry, is_new] = numbers.try_emplace(key, loops.kernels.size());
    if (is_new) loops.kernels.push_back({key.first, key.second, {}});
    return entry->second;
  };
  std::uint32_t calls = 0;
  for (std::size_t first = 0, end = 0; first < found.size(); first = end) {
    const std::uint32_t level = all[found[first].run.first].level;
    for (; calls < expressions.calls.size() && expressions.calls[calls].level <= level; ++calls)
      loops.batches.push_back({calls, 0, 0});
    std::map<std::uint32_t, std::size_t> starts;
    for (; end < found.size() && all[found[end].run.first].level == level; ++end) {
      const auto& [run, pattern] = found[end];
      const std::uint32_t kernel =
          kernel_for(pattern->second > 0 ? pattern->first : KernelKey(pattern->first.first, {}));
      std::vector<Kernel::Run>& runs = loops.kernels[kernel].runs;
      starts.try_emplace(kernel, runs.size());
      if (pattern->second > 0) runs.push_back(run);
      for (std::uint32_t i = 0; pattern->second == 0 && i < run.count; ++i)
        runs.push_back({run.first + i, 1});
    }
    for (const auto& [kernel, start] : starts)
      loops.batches.push_back(
          {kernel, static_cast<std::uint32_t>(start),
           static_cast<std::uint32_t>(loops.kernels[kernel].runs.size() - start)});
  }
  return loops;
}

}  // namespace dalab::ad
