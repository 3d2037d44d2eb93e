// A radix-2 Fourier transform on any scalar type, which no library's is.
#pragma once

#include <cmath>
#include <numbers>
#include <vector>

namespace kuramoto {

template <class T>
struct Spectrum {
  explicit Spectrum(std::size_t size) : real(size), imaginary(size) {}
  std::vector<T> real;
  std::vector<T> imaginary;
};

class Fourier {
 public:
  Fourier() = default;

  explicit Fourier(std::size_t size) : reversed_(size), turns_(size) {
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
  template <class T>
  void transform(std::vector<T>& re, std::vector<T>& im) const {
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
          const T turned_re = turns_.real[half + k] * re[b] - turns_.imaginary[half + k] * im[b];
          const T turned_im = turns_.real[half + k] * im[b] + turns_.imaginary[half + k] * re[b];
          re[b] = re[a] - turned_re;
          im[b] = im[a] - turned_im;
          re[a] += turned_re;
          im[a] += turned_im;
        }
      }
    }
  }

  std::vector<std::size_t> reversed_;
  Spectrum<double> turns_{0};
};

}  // namespace kuramoto
