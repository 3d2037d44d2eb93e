#include "dalab/random.hpp"

#include <Random123/philox.h>

#include <algorithm>
#include <cmath>

namespace dalab {
namespace {

// FNV-1a. Results depend on it, so it must be the same on every platform, unlike std::hash.
std::uint64_t hash(std::string_view text) {
  std::uint64_t value = 0xcbf29ce484222325U;
  for (const char letter : text) {
    value = (value ^ static_cast<unsigned char>(letter)) * 0x100000001b3U;
  }
  return value;
}

}  // namespace

Random::Random(std::uint64_t seed, std::string_view purpose, std::uint64_t repeat,
               std::uint64_t cycle, std::uint64_t member)
    : key_{seed, hash(purpose)}, counter_{0, member, cycle, repeat} {}

double Random::uniform() {
  if (left_ == 0) {
    const philox4x64_ctr_t counter{{counter_[0], counter_[1], counter_[2], counter_[3]}};
    const philox4x64_key_t key{{key_[0], key_[1]}};
    const philox4x64_ctr_t block = philox4x64(counter, key);
    std::ranges::copy(block.v, block_.begin());
    ++counter_[0];
    left_ = block_.size();
  }
  return (static_cast<double>(block_[--left_] >> 12U) + 0.5) * 0x1p-52;
}

// Marsaglia's polar method.
double Random::normal() {
  if (std::exchange(has_spare_, false)) return spare_;
  while (true) {
    const double u = 2 * uniform() - 1;
    const double v = 2 * uniform() - 1;
    const double square = u * u + v * v;
    if (square >= 1) continue;
    const double factor = std::sqrt(-2 * std::log(square) / square);
    spare_ = v * factor;
    has_spare_ = true;
    return u * factor;
  }
}

// The same numbers as by `normal`. The rejections come first, so that no branch breaks up the
// logarithms.
void Random::fill_normal(Span values) {
  if (has_spare_ && !values.empty()) {
    values[0] = normal();
    values = values.subspan(1);
  }
  const std::size_t even = values.size() / 2 * 2;
  for (std::size_t i = 0; i < even;) {
    const double u = values[i] = 2 * uniform() - 1;
    const double v = values[i + 1] = 2 * uniform() - 1;
    i += u * u + v * v < 1 ? 2 : 0;
  }
  for (std::size_t i = 0; i < even; i += 2) {
    const double square = values[i] * values[i] + values[i + 1] * values[i + 1];
    const double factor = std::sqrt(-2 * std::log(square) / square);
    values[i] *= factor;
    values[i + 1] *= factor;
  }
  if (even < values.size()) values[even] = normal();
}

}  // namespace dalab
