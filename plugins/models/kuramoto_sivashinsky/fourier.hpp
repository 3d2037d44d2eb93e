// A radix-2 Fourier transform, which is one linear operation to the derivatives.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <vector>

#include "dalab/kit/derivatives/linear.hpp"

namespace kuramoto {

template <class T>
struct Spectrum {
  explicit Spectrum(std::size_t size) : real(size), imaginary(size) {}
  std::vector<T> real;
  std::vector<T> imaginary;
};

class Butterflies {
 public:
  explicit Butterflies(std::size_t size) : reversed_(size), turns_(size) {
    for (std::size_t i = 1; i < size; ++i)
      reversed_[i] = reversed_[i / 2] / 2 + (i % 2) * (size / 2);
    for (std::size_t half = 1; half < size; half *= 2) {
      for (std::size_t k = 0; k < half; ++k) {
        const double angle = -std::numbers::pi * static_cast<double>(k) / static_cast<double>(half);
        turns_.real[half + k] = std::cos(angle);
        turns_.imaginary[half + k] = std::sin(angle);
      }
    }
  }

  /// With the two parts exchanged, it is the backward transform, and so the transpose.
  void transform(dalab::Span re, dalab::Span im) const {
    for (std::size_t i = 0; i < re.size(); ++i) {
      if (i >= reversed_[i]) continue;
      std::swap(re[i], re[reversed_[i]]);
      std::swap(im[i], im[reversed_[i]]);
    }
    for (std::size_t half = 1; half < re.size(); half *= 2) {
      for (std::size_t start = 0; start < re.size(); start += 2 * half) {
        for (std::size_t k = 0; k < half; ++k) {
          const std::size_t a = start + k;
          const std::size_t b = a + half;
          const double turned_re =
              turns_.real[half + k] * re[b] - turns_.imaginary[half + k] * im[b];
          const double turned_im =
              turns_.real[half + k] * im[b] + turns_.imaginary[half + k] * re[b];
          re[b] = re[a] - turned_re;
          im[b] = im[a] - turned_im;
          re[a] += turned_re;
          im[a] += turned_im;
        }
      }
    }
  }

 private:
  std::vector<std::size_t> reversed_;
  Spectrum<double> turns_;
};

class Fourier {
 public:
  Fourier() = default;

  explicit Fourier(std::size_t size) : butterflies_(std::make_shared<const Butterflies>(size)) {
    const auto map = [&](std::size_t real, std::size_t imaginary) {
      return [=, own = butterflies_](dalab::ConstSpan in, dalab::Span out) {
        std::ranges::copy(in, out.begin());
        own->transform(out.subspan(real, size), out.subspan(imaginary, size));
      };
    };
    linear_ = {map(0, size), map(size, 0)};
  }

  template <class T>
  void forward(Spectrum<T>& values) const {
    transform(values.real, values.imaginary);
  }

  /// Without the division by the size.
  template <class T>
  void backward(Spectrum<T>& values) const {
    transform(values.imaginary, values.real);
  }

 private:
  void transform(dalab::Vector& re, dalab::Vector& im) const { butterflies_->transform(re, im); }

  template <class T>
  void transform(std::vector<T>& re, std::vector<T>& im) const {
    std::vector<T> both = re;
    both.insert(both.end(), im.begin(), im.end());
    linear_(both, both);
    re.assign(both.begin(), both.begin() + std::ssize(re));
    im.assign(both.end() - std::ssize(im), both.end());
  }

  std::shared_ptr<const Butterflies> butterflies_;
  dalab::ad::Linear linear_;
};

}  // namespace kuramoto
