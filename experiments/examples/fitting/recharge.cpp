// El Niño as a linear map from month to month, after Jin's recharge oscillator. Nino34 is the
// anomaly of the sea's temperature in K, and WWV that of the warm water's depth in m.
#include <dalab/dalab.hpp>

template <class T>
struct Recharge {
  T warmth_kept = 1;
  T warming = 0;
  T discharge = 0;
  T depth_kept = 1;

  void declare(dalab::Options& options) {
    options.parameter("warmth_kept", warmth_kept, "Of Nino34, after a month");
    options.parameter("warming", warming, "Of Nino34, by each m of WWV");
    options.parameter("discharge", discharge, "Of WWV, by each K of Nino34");
    options.parameter("depth_kept", depth_kept, "Of WWV, after a month");
  }

  void layout(dalab::Layout& layout) const {
    layout.add("Nino34", 0.0);
    layout.add("WWV", 0.0);
  }

  void step(std::span<const T> x, std::span<T> next) const {
    next[0] = warmth_kept * x[0] + warming * x[1];
    next[1] = depth_kept * x[1] - discharge * x[0];
  }
};

DALAB_MODEL(Recharge, "recharge", "A linear model of El Niño");
