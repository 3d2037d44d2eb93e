// A model: write its equations once, and its tangent and adjoint follow.
#include <dalab/dalab.hpp>

/// Rössler (1976). T is double, or a number that carries derivatives.
template <class T>
struct Example {
  T a = 0.2;
  T b = 0.2;
  T c = 5.7;
  double dt = 0.05;

  /// Keys of [model]. A parameter can also be estimated.
  void declare(dalab::Options& options) {
    options.parameter("a", a, "The growth of the spiral");
    options.parameter("b", b, "The floor of z");
    options.parameter("c", c, "The x at which z takes off");
  }

  /// The variables, with their starting values.
  void layout(dalab::Layout& layout) const {
    layout.add("x", 1.0);
    layout.add("y", -6.0);
    layout.add("z", 0.03);
  }

  void tendency(std::span<const T> x, std::span<T> dxdt) const {
    dxdt[0] = -x[1] - x[2];
    dxdt[1] = x[0] + a * x[1];
    dxdt[2] = b + x[2] * (x[0] - c);
  }
};

DALAB_MODEL(Example, "example", "Rössler's spiral");
