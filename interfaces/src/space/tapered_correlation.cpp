// Along evenly spaced columns a correlation is the same about each, so a Fourier transform leaves
// one problem among the rows for each wavenumber. A bounded axis is embedded in a longer periodic
// one (Dietrich and Newsam 1997), which is exact since the taper ends.
#include <algorithm>
#include <cmath>
#include <complex>
#include <unsupported/Eigen/FFT>

#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/space/correlation.hpp"
#include "layered_correlation.hpp"

namespace dalab {
namespace {

using Complex = std::complex<double>;
using Fourier = Eigen::FFT<double>;

// It keeps plans and working space, so each thread has its own.
Fourier& fourier() {
  thread_local Fourier own(Fourier::impl_type(), Fourier::HalfSpectrum);
  return own;
}

/// The spacing, if the points are even to within single precision; else 0.
double even_spacing(const Vector& points) {
  if (points.size() < 2) return 0;
  const double spacing = (points.back() - points.front()) / static_cast<double>(points.size() - 1);
  const double rounding = std::min(
      2.4e-7 * std::max(std::abs(points.front()), std::abs(points.back())), 1e-3 * spacing);
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (std::abs(points[i] - points[0] - static_cast<double>(i) * spacing) > rounding) return 0;
  }
  return spacing;
}

/// A periodic axis that holds a grid's own.
struct Circle {
  std::size_t count = 0;  ///< 0 if there is none.
  double spacing = 0;

  /// `reach` is the taper's along the axis.
  Circle(const Vector& points, double period, double reach) : spacing(even_spacing(points)) {
    if (spacing == 0) return;
    const double needed = static_cast<double>(points.size()) + reach / spacing;
    if (period > 0 && !(needed * spacing < period)) {
      const double whole = std::round(period / spacing);
      if (std::abs(period / spacing - whole) > 1e-6 * whole) return;
      count = static_cast<std::size_t>(whole);
      spacing = period / whole;
    } else if (needed < 1e9) {
      count = (static_cast<std::size_t>(needed) + 4) / 4 * 4;
      while (largest_factor() > 5) count += 4;
      is_padded = true;
    }
  }

  std::size_t largest_factor() const {
    std::size_t rest = count;
    for (std::size_t factor = 2; factor * factor <= rest;
         rest % factor == 0 ? rest /= factor : ++factor) {
    }
    return rest;
  }

  /// The offsets that the `number`th point stands for. In a padded circle they are both ways round,
  /// so that the weights are a sum of periodic images, and have no negative spectrum.
  std::array<double, 2> offsets(std::size_t number) const {
    return {static_cast<double>(number) * spacing,
            is_padded ? static_cast<double>(count - number) * spacing : NAN};
  }

  bool is_padded = false;
};

class FourierCorrelation final : public LayeredCorrelation {
 public:
  /// With `across`, the rows are transformed too. Else they get a banded Cholesky factor.
  FourierCorrelation(const FieldGrid& grid, const Localization& support, const Circle& along,
                     const std::optional<Circle>& across)
      : LayeredCorrelation(grid, support, across ? across->count : grid->rows, along.count),
        waves_(along.count / 2 + 1) {
    limit_memory(40 * static_cast<double>(control_size()), "length_scale");
    const Vector& y = grid->y;
    const auto weights_between = [&](double y_a, double y_b, Span weights) {
      for (std::size_t i = 0; i < along.count; ++i) {
        for (const double x : along.offsets(i)) {
          // On a sphere an image beyond the far side is the point itself again.
          if (std::isnan(x) || (along.is_padded && grid->space.sphere_radius > 0 && x > 180))
            continue;
          weights[i] += taper_weight(
              support.taper,
              embedding(grid->space, along, across).distance({0, y_a}, {x, y_b}) / support.radius);
        }
      }
    };
    if (across) {
      Matrix weights(sheet_rows, sheet_columns);
      for (std::size_t row = 0; row < sheet_rows; ++row) {
        for (const double offset : across->offsets(row)) {
          if (!std::isnan(offset)) weights_between(0, offset, weights[row]);
        }
      }
      take_spectrum(weights);
      return;
    }
    for (std::size_t a = 0, b = 0; a < y.size(); ++a) {
      while (grid->space.distance({0, y[a]}, {0, y[b]}) >= support.radius) ++b;
      band_ = std::max(band_, a - b + 1);
    }
    limit_memory(8 * static_cast<double>(waves_ * band_) * static_cast<double>(sheet_rows),
                 "length_scale");
    factors_.resize(waves_, sheet_rows * band_);
    fill(factors_.flat(), 0);
    Vector weights(sheet_columns);
    for (std::size_t row = 0; row < sheet_rows; ++row) {
      for (std::size_t back = 0; back < band_ && back <= row; ++back) {
        fill(weights, 0);
        weights_between(y[row], y[row - back], weights);
        const std::vector<Complex> spectrum = transformed({weights.data(), 1, sheet_columns});
        for (std::size_t wave = 0; wave < waves_; ++wave)
          factors_[wave][row * band_ + back] = spectrum[wave].real();
      }
    }
    const double rounding = 1e-14 * static_cast<double>(band_) * std::ranges::max(factors_[0]);
    for (std::size_t wave = 0; wave < waves_; ++wave) factorize(factors_[wave], rounding);
  }

  /// False where rounding, or the embedding of a part of the sphere, has left no correlation.
  bool is_sound() const { return is_sound_; }

 private:
  static Space embedding(Space space, const Circle& along, const std::optional<Circle>& across) {
    if (along.is_padded) space.period_x = 0;
    if (across && across->is_padded) space.period_y = 0;
    return space;
  }

  /// The rows' transforms, by wavenumber and then by row.
  std::vector<Complex> transformed(ConstMatrixView sheet) const {
    std::vector<Complex> all(waves_ * sheet.rows);
    std::vector<Complex> own(sheet_columns);
    for (std::size_t row = 0; row < sheet.rows; ++row) {
      fourier().fwd(own.data(), sheet[row].data(), static_cast<Eigen::Index>(sheet_columns));
      for (std::size_t wave = 0; wave < waves_; ++wave) all[wave * sheet.rows + row] = own[wave];
    }
    return all;
  }

  void take_spectrum(const Matrix& weights) {
    const std::vector<Complex> by_row = transformed(weights);
    std::vector<Complex> own(sheet_rows);
    const double largest = sum(weights.flat());
    factors_.resize(waves_, sheet_rows);
    for (std::size_t wave = 0; wave < waves_; ++wave) {
      fourier().fwd(own.data(), &by_row[wave * sheet_rows], static_cast<Eigen::Index>(sheet_rows));
      for (std::size_t k = 0; k < sheet_rows; ++k) {
        is_sound_ = is_sound_ && own[k].real() > -1e-12 * largest;
        factors_[wave][k] = std::sqrt(std::max(own[k].real(), 0.0));
      }
    }
  }

  // In place; row j has its entries from the diagonal leftwards. Short waves near a pole have no
  // variance, so the diagonal is raised by the rounding.
  void factorize(Span band, double rounding) {
    for (std::size_t row = 0; row < sheet_rows; ++row) {
      const Span own = band.subspan(row * band_, std::min(band_, row + 1));
      for (std::size_t back = own.size(); back-- > 0;) {
        const ConstSpan other = band.subspan((row - back) * band_, own.size() - back);
        const double rest = own[back] - dot(own.subspan(back + 1), other.subspan(1));
        is_sound_ = is_sound_ && (back > 0 || rest + rounding > 0);
        own[back] = back > 0 ? rest / other[0] : std::sqrt(rest + rounding);
      }
    }
  }

  void horizontal(std::size_t /*level*/, bool is_adjoint, Span sheet) const override {
    const MatrixView rows{sheet.data(), sheet_rows, sheet_columns};
    std::vector<Complex> all = transformed(rows);
    std::vector<Complex> work(std::max(sheet_rows, sheet_columns));
    for (std::size_t wave = 0; wave < waves_; ++wave) {
      Complex* own = &all[wave * sheet_rows];
      const ConstSpan factor = factors_[wave];
      if (band_ == 0) {
        fourier().fwd(work.data(), own, static_cast<Eigen::Index>(sheet_rows));
        for (std::size_t k = 0; k < sheet_rows; ++k) work[k] *= factor[k];
        fourier().inv(own, work.data(), static_cast<Eigen::Index>(sheet_rows));
        continue;
      }
      std::copy_n(own, sheet_rows, work.begin());
      std::fill_n(own, sheet_rows, 0);
      for (std::size_t row = 0; row < sheet_rows; ++row) {
        for (std::size_t back = 0; back < band_ && back <= row; ++back)
          own[is_adjoint ? row - back : row] +=
              factor[row * band_ + back] * work[is_adjoint ? row : row - back];
      }
    }
    for (std::size_t row = 0; row < sheet_rows; ++row) {
      for (std::size_t wave = 0; wave < waves_; ++wave) work[wave] = all[wave * sheet_rows + row];
      fourier().inv(rows[row].data(), work.data(), static_cast<Eigen::Index>(sheet_columns));
    }
  }

  std::size_t waves_;
  std::size_t band_ = 0;  ///< 0 if the rows are transformed.
  Matrix factors_;        ///< A row for each wavenumber.
  bool is_sound_ = true;
};

class CholeskyCorrelation final : public Covariance {
 public:
  CholeskyCorrelation(const Space& space, std::span<const Location> locations,
                      const Localization& support)
      : sparse_(space, locations, support) {}
  std::size_t control_size() const override { return sparse_.size(); }
  void root(ConstSpan control, Span values) const override { sparse_.root(control, values); }
  void root_adjoint(ConstSpan values, Span control) const override {
    sparse_.root_adjoint(values, control);
  }

 private:
  SparseCorrelation sparse_;
};

/// How far the taper reaches along x, in its unit.
double reach_along_x(const FieldGrid& grid, double radius) {
  if (grid->space.sphere_radius == 0) return radius;
  const double poleward =
      std::max(std::abs(grid->y.front()), std::abs(grid->y.back())) * Location::degree;
  const double sine = std::sin(std::min(radius / grid->space.sphere_radius, std::numbers::pi) / 2) /
                      std::cos(poleward);
  return sine < 1 ? 2 * std::asin(sine) / Location::degree : 360;
}

CorrelationPtr by_fourier(const FieldGrid& grid, const Localization& support) {
  const Space& space = grid->space;
  const Circle along(grid->x, space.sphere_radius > 0 ? 360 : space.period_x,
                     reach_along_x(grid, support.radius));
  if (grid->kind == FieldGrid::Kind::mesh || along.count == 0) return nullptr;
  // On a line a short band is faster, and a transform of a prime length is slow.
  if (grid.points() * grid.levels() == grid->columns &&
      support.radius / along.spacing < std::max(24.0, static_cast<double>(along.largest_factor())))
    return nullptr;
  std::optional<Circle> across;
  if (space.sphere_radius == 0 && grid->rows > 1) {
    across.emplace(grid->y, space.period_y, support.radius);
    if (across->count == 0 && space.period_y > 0) return nullptr;
    if (across->count == 0) across.reset();
  }
  const auto made = std::make_shared<FourierCorrelation>(grid, support, along, across);
  return made->is_sound() ? made : nullptr;
}

}  // namespace

CorrelationPtr tapered_correlation(const Space& space, std::span<const Location> locations,
                                   const Localization& support) {
  const std::optional<FieldGrid> grid = FieldGrid::of_locations(space, locations);
  if (grid && grid->size() == locations.size()) {
    if (CorrelationPtr fast = by_fourier(*grid, support)) return fast;
  }
  return std::make_shared<CholeskyCorrelation>(space, locations, support);
}

}  // namespace dalab
