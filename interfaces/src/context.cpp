#include "dalab/context.hpp"

#include <fmt/format.h>

namespace dalab {

Step Schedule::steps(double duration, const std::string& key) const {
  const double exact = duration / dt;
  const double whole = std::round(exact);
  if (std::abs(whole) > 1e15) {
    throw OptionError(key, fmt::format("is {}, which is over 1e15 steps of {}", duration, dt));
  }
  const bool vanishes = whole == 0 && duration != 0;
  if (vanishes || std::abs(exact - whole) > 1e-6 + 1e-14 * std::abs(whole)) {
    const double nearest = whole == 0 ? std::copysign(1, duration) : whole;
    throw OptionError(key, fmt::format("is {}, which is no multiple of the model's time step {}; "
                                       "did you mean {:.12g}?",
                                       duration, dt, nearest * dt));
  }
  return static_cast<Step>(whole);
}

const Threads& one_thread() {
  static const struct : Threads {
    std::size_t workers() const override { return 1; }
    void share(std::size_t items, std::size_t /*grain*/, Work work) const override {
      work(0, items, 0);
    }
  } threads;
  return threads;
}

}  // namespace dalab
