#include "storage/snapshot.hpp"

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {

Snapshot::Snapshot(ConstSpan packed) : restoring_(true) {
  const auto take = [&] {
    const ConstSpan part = packed.subspan(1, static_cast<std::size_t>(packed[0]));
    packed = packed.subspan(part.size() + 1);
    return part;
  };
  while (!packed.empty()) {
    const std::string key = to_text(take());
    entries_[key] = to_vector(take());
  }
}

Vector Snapshot::packed() const {
  Vector all;
  const auto append = [&](ConstSpan part) {
    all.push_back(static_cast<double>(part.size()));
    all.insert(all.end(), part.begin(), part.end());
  };
  for (const auto& [key, values] : entries_) {
    append(to_numbers(key));
    append(values);
  }
  return all;
}

ConstSpan Snapshot::entry(const std::string& key, ConstSpan current) {
  if (!restoring_) {
    if (!entries_.try_emplace(key, current.begin(), current.end()).second) throw doubled(key);
    return current;
  }
  const auto found = entries_.find(key);
  if (found == entries_.end()) throw absent(key);
  return found->second;
}

}  // namespace dalab::host
