#include "checking/conformance.hpp"
#include "dalab/kit/authoring/equations.hpp"

namespace dalab::host {
namespace {

/// Damped waves that steepen, driven by one that travels.
struct Probe {
  double dt = 0.05;

  void layout(Layout& layout) const { layout.add_ring("x", Vector(24, 1.0)); }

  template <class T>
  void tendency(std::span<const T> x, std::span<T> dxdt, double time) const {
    for (std::size_t i = 0; i < x.size(); ++i) {
      const T west = x[(i + x.size() - 1) % x.size()];
      dxdt[i] = (west - x[(i + 1) % x.size()]) * (1 + 0.2 * x[i]) - 0.3 * x[i] +
                std::sin(time + 0.5236 * static_cast<double>(i));
    }
  }
};

}  // namespace

Plugin probe_model() {
  return {Kind::model, "probe", "", "",
          [] { return std::make_unique<FactoryOf<EquationModel<Probe>>>(); }};
}

}  // namespace dalab::host
