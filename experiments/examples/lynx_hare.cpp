#include <dalab/dalab.hpp>

/// Predators and prey (Lotka 1925, Volterra 1926), in thousands of pelts and in years.
template <class T>
struct LynxHare {
  T alpha = 0.5;
  T beta = 0.025;
  T gamma = 0.8;
  T delta = 0.025;

  void declare(dalab::Options& options) {
    options.parameter("alpha", alpha, "Births of hares");
    options.parameter("beta", beta, "Hares eaten, for each lynx");
    options.parameter("gamma", gamma, "Deaths of lynxes");
    options.parameter("delta", delta, "Births of lynxes, for each hare");
  }

  void layout(dalab::Layout& layout) const {
    layout.add("hare", 30.0).bounds = dalab::at_least(0);
    layout.add("lynx", 4.0).bounds = dalab::at_least(0);
  }

  void tendency(std::span<const T> x, std::span<T> dxdt) const {
    const T hare = x[0];
    const T lynx = x[1];
    dxdt[0] = (alpha - beta * lynx) * hare;
    dxdt[1] = (delta * hare - gamma) * lynx;
  }
};

DALAB_MODEL(LynxHare, "lynx_hare", "Predators and prey");
