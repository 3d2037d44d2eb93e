#include <bit>
#include <complex>

#include "dalab/kit/authoring/equations.hpp"
#include "fourier.hpp"

namespace kuramoto {
namespace {

using std::numbers::pi;

/// u_t = -u u_x - u_xx - u_xxxx on a ring: spectral, with the exponential Runge-Kutta scheme of
/// Cox and Matthews (2002). Distances are counted in points.
struct KuramotoSivashinsky {
  static constexpr bool keeps_own_value = true;

  std::size_t size = 128;
  double length = 32 * pi;
  double dt = 0.5;

  struct Mode {
    double slope;  ///< The nonlinear term is i times this times the transform of u^2.
    double half_growth;
    double half_step;
    double first;
    double middle;
    double last;
  };
  std::vector<Mode> modes;
  Fourier fourier;

  void declare(dalab::Options& options) {
    options.add("size", size, "The number of points, a power of two", dalab::between(4, 1U << 24U));
    options.add("length", length, "The ring's circumference", dalab::positive);
  }

  // The coefficients are means round a circle, where they suffer no cancellation (Kassam and
  // Trefethen 2005).
  void prepare() {
    if (!std::has_single_bit(size)) throw dalab::OptionError("size", "must be a power of two");
    fourier = Fourier(size);
    for (std::size_t i = 0; i < size; ++i) {
      const double k =
          2 * pi / length * (static_cast<double>(i) - static_cast<double>(2 * i > size ? size : 0));
      const double growth = dt * k * k * (1 - k * k);
      Mode mode{2 * i == size ? 0 : -k / 2, std::exp(growth / 2), 0, 0, 0, 0};
      constexpr int points = 32;
      for (int point = 0; point < points; ++point) {
        const std::complex<double> z = growth + std::polar(1.0, pi * (point + 0.5) / points);
        const std::complex<double> e = std::exp(z);
        const auto part = [&](std::complex<double> value) {
          return dt * (value / (z * z * z)).real() / points;
        };
        mode.half_step += part((std::exp(z / 2.0) - 1.0) * z * z);
        mode.first += part(-4.0 - z + e * (4.0 - 3.0 * z + z * z));
        mode.middle += part(2.0 * (2.0 + z + e * (z - 2.0)));
        mode.last += part(-4.0 - 3.0 * z - z * z + e * (4.0 - z));
      }
      modes.push_back(mode);
    }
  }

  void layout(dalab::Layout& layout) const {
    dalab::Vector u(size);
    for (std::size_t i = 0; i < size; ++i) {
      const double angle = 2 * pi * static_cast<double>(i + 1) / static_cast<double>(size);
      u[i] = std::cos(angle) * (1 + std::sin(angle));
    }
    layout.add_ring("u", u);
  }

  template <class T>
  Spectrum<T> nonlinear(Spectrum<T> v) const {
    fourier.backward(v);
    for (std::size_t i = 0; i < size; ++i) {
      v.real[i] *= v.real[i] / static_cast<double>(size * size);
      v.imaginary[i] = 0;
    }
    fourier.forward(v);
    for (std::size_t i = 0; i < size; ++i) {
      const T real = v.real[i];
      v.real[i] = -modes[i].slope * v.imaginary[i];
      v.imaginary[i] = modes[i].slope * real;
    }
    return v;
  }

  template <class T>
  void step(std::span<const T> u, std::span<T> next) const {
    const auto combine = [&](auto formula, const auto&... spectra) {
      Spectrum<T> result(size);
      for (std::size_t i = 0; i < size; ++i) {
        result.real[i] = formula(modes[i], spectra.real[i]...);
        result.imaginary[i] = formula(modes[i], spectra.imaginary[i]...);
      }
      return result;
    };
    const auto half = [](const Mode& m, T from, T rate) {
      return m.half_growth * from + m.half_step * rate;
    };
    Spectrum<T> v(size);
    std::ranges::copy(u, v.real.begin());
    fourier.forward(v);
    const auto nv = nonlinear(v);
    const auto a = combine(half, v, nv);
    const auto na = nonlinear(a);
    const auto nb = nonlinear(combine(half, v, na));
    const auto nc = nonlinear(combine(
        [&](const Mode& m, T from, T late, T early) { return half(m, from, 2 * late - early); }, a,
        nb, nv));
    v = combine(
        [](const Mode& m, T from, T n1, T n2, T n3, T n4) {
          return m.half_growth * m.half_growth * from + m.first * n1 + m.middle * (n2 + n3) +
                 m.last * n4;
        },
        v, nv, na, nb, nc);
    fourier.backward(v);
    for (std::size_t i = 0; i < size; ++i) next[i] = v.real[i] / static_cast<double>(size);
  }
};

}  // namespace
}  // namespace kuramoto

DALAB_MODEL(kuramoto::KuramotoSivashinsky, "kuramoto_sivashinsky",
            "Flame fronts: chaos in space and time");
