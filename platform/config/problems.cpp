#include "config/problems.hpp"

#include <algorithm>
#include <limits>

#include "dalab/errors.hpp"

namespace dalab::host {

void Problems::add(const Place& place, const std::string& problem) {
  const std::size_t before = messages_.size();
  add(place.text() + ": " + problem);
  if (messages_.size() > before) messages_.back().first = place.line;
}

void Problems::add(const std::string& message) {
  constexpr std::size_t most = 100;
  ++count_;
  const auto same = [&](const auto& known) { return known.second == message; };
  if (messages_.size() < most && std::ranges::none_of(messages_, same)) {
    messages_.emplace_back(std::numeric_limits<std::size_t>::max(), message);
  }
}

void Problems::raise() const {
  if (messages_.empty()) return;
  auto sorted = messages_;
  std::ranges::stable_sort(sorted, {}, [](const auto& message) { return message.first; });
  std::string all;
  for (const auto& [line, message] : sorted) all += (all.empty() ? "" : "\n") + message;
  throw InputError(all);
}

}  // namespace dalab::host
