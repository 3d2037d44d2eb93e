// A catchment of 1.783 km², as in Boyle's HYMOD: soil whose capacity varies from place to place
// spills into three quick reservoirs in a row, and into a slow one. Stores are in mm.
#include <dalab/dalab.hpp>

template <class T>
struct Hymod {
  T capacity = 200;
  T shape = 0.5;
  T quick_share = 0.5;
  T slow_rate = 0.03;
  T quick_rate = 0.5;
  T rain = 0;
  T evaporation = 0;

  void declare(dalab::Options& options) {
    options.parameter("capacity", capacity, "Of the deepest soil, in mm");
    options.parameter("shape", shape, "How much the capacity varies");
    options.parameter("quick_share", quick_share, "Of the spill, that takes the quick way");
    options.parameter("slow_rate", slow_rate, "The share of the slow store that leaves in a day");
    options.parameter("quick_rate", quick_rate, "The same for each quick one");
    options.parameter("rain", rain, "In mm a day");
    options.parameter("evaporation", evaporation, "Its potential, in mm a day");
  }

  void layout(dalab::Layout& layout) const {
    layout.add("soil", 50.0).bounds = dalab::at_least(0);
    layout.add("slow", 10.0).bounds = dalab::at_least(0);
    layout.add("quick", dalab::Vector(3, 0.1)).bounds = dalab::at_least(0);
    layout.add("discharge", 0.0).bounds = dalab::at_least(0);  // In litres a second.
  }

  void step(std::span<const T> x, std::span<T> next) const {
    const T full = capacity / (1 + shape);
    const T dry = std::pow(std::clamp(1 - x[0] / full, 1e-9, 1.0), 1 / (1 + shape));
    const T soil = full * (1 - std::pow(std::clamp(dry - rain / capacity, 1e-9, 1.0), 1 + shape));
    const T spill = x[0] + rain - soil;
    next[0] = soil * (1 - std::clamp(evaporation / full, 0.0, 1.0));

    const T slow = x[1] + (1 - quick_share) * spill;
    next[1] = (1 - slow_rate) * slow;
    T flow = quick_share * spill;
    for (std::size_t i = 2; i < 5; ++i) {
      next[i] = (1 - quick_rate) * (x[i] + flow);
      flow = quick_rate * (x[i] + flow);
    }
    next[5] = (flow + slow_rate * slow) * 1.783e6 / 86400;
  }
};

DALAB_MODEL(Hymod, "hymod", "Rainfall to runoff");
