// The equations of Marshall and Molteni (1993); docs/atmosphere.md has them. The state is the
// streamfunction's coefficients, without the global mean, level after level.
#pragma once

#include <numbers>

#include "dalab/kit/authoring/stepped_model.hpp"
#include "dalab/kit/space/harmonics.hpp"

namespace qg3 {

using dalab::ConstSpan;
using dalab::Matrix;
using dalab::Span;
using dalab::Vector;

constexpr std::size_t levels = 3;
constexpr double day = 86400;
constexpr double radius = 6.371e6;
constexpr double rotation = 2 * std::numbers::pi / day;

constexpr double relaxation_time = 25 * day;

/// The grid and the basis of one truncation. *Spectra* have a row for each level, with the mean.
class Sphere {
 public:
  explicit Sphere(std::size_t truncation);

  std::size_t points() const { return grid.latitudes.size() * grid.longitudes.size(); }
  std::size_t state_size() const { return levels * (harmonics.size() - 1); }

  /// The state is scaled by this, so that its mean square is the streamfunction's over the globe.
  double unit() const { return std::sqrt(static_cast<double>(harmonics.size() - 1)); }

  /// Copy between a state and spectra, with a factor.
  void to_spectra(ConstSpan state, double factor, Span spectra) const;
  void to_state(ConstSpan spectra, double factor, Span state) const;

  /// Multiplies each point of some maps by its share of the globe.
  void weigh(Span maps) const;

  /// The coefficients of some maps.
  Vector project(ConstSpan maps) const;

  /// Potential vorticity from streamfunction, and back. Both are symmetric.
  void vorticity(ConstSpan psi, Span q) const { mix(to_vorticity_, psi, q); }
  void invert(ConstSpan q, Span psi) const { mix(to_streamfunction_, q, psi); }

  /// The part of the potential vorticity that comes from the layers' thicknesses.
  void stretching(ConstSpan psi, Span q) const { mix(to_stretching_, psi, q); }

  /// Minus the Laplacian's factor on a coefficient.
  double squared_wavenumber(std::size_t coefficient) const;

  dalab::GaussianGrid grid;
  dalab::Harmonics harmonics;

 private:
  /// `matrices` has a row for each pair of levels.
  void mix(const Matrix& matrices, ConstSpan in, Span out) const;

  Matrix to_stretching_;
  Matrix to_vorticity_;
  Matrix to_streamfunction_;
};

/// On the grid.
struct Surface {
  Vector height;
  Vector land;
};

/// As spectra, in SI units.
struct Setting {
  Vector drag;
  Vector orography;  ///< Its potential vorticity.
  Vector forcing;

  /// With no forcing yet.
  Setting(const Sphere& sphere, const Surface& surface);
};

/// Factors on the terms of the tendency.
struct Terms {
  double advection = 1;
  double relaxation = 1;
  double drag = 1;
  double diffusion = 1;
  double forcing = 1;
};

/// The tendency of the state, in a day.
class Dynamics final : public dalab::Function {
 public:
  Dynamics(std::shared_ptr<const Sphere> sphere, const Setting& setting);

  void value(ConstSpan x, double /*time*/, Span out) const override { rate(x, {}, out); }
  void rate(ConstSpan x, const Terms& terms, Span out) const;

  Derivatives derivatives() const override { return {true, true, true, true}; }
  void tangent(ConstSpan x, double time, ConstSpan dx, Span out) const override;
  void adjoint(ConstSpan x, double time, ConstSpan weights, Span out) const override;
  void second(ConstSpan x, double time, ConstSpan dx, ConstSpan d2x, Span first,
              Span out) const override;
  void dissipation(ConstSpan dx, Span out) const override {
    rate(dx, {.advection = 0, .forcing = 0}, out);
  }

 private:
  class Flow;

  void damp(ConstSpan psi, const Terms& terms, Span rate) const;
  void converge(ConstSpan east, ConstSpan north, Span rate) const;
  void finish(ConstSpan rate, Span out) const;
  void advect(const Flow& flow, const Terms& terms, Span rate) const;

  std::shared_ptr<const Sphere> sphere_;
  std::size_t size_;  ///< Of spectra.
  Vector fixed_;      ///< The potential vorticity of the rotation and the mountains.
  Vector forcing_;
  Vector diffusion_;
  Vector areas_;  ///< At the nodes, over the radius squared.
  Vector drag_;   ///< At the nodes.
};

}  // namespace qg3
