// Kermack and McKendrick's epidemic: the susceptible, the infected and the recovered.
#include <dalab/dalab.hpp>

template <class T>
struct Sir {
  T beta = 1.5;
  T gamma = 0.5;
  double dt = 0.1;

  void declare(dalab::Options& options) {
    options.parameter("beta", beta, "Contacts a day");
    options.parameter("gamma", gamma, "Recoveries a day");
  }

  void layout(dalab::Layout& layout) const {
    layout.add("S", 762.0);
    layout.add("I", 1.0);
    layout.add("R", 0.0);
  }

  void tendency(std::span<const T> x, std::span<T> dxdt) const {
    const T infections = beta * x[0] * x[1] / 763;
    dxdt[0] = -infections;
    dxdt[1] = infections - gamma * x[1];
    dxdt[2] = gamma * x[1];
  }
};

DALAB_MODEL(Sir, "sir", "Susceptible, infected, recovered");
