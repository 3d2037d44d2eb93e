// Means of samples that stream by, with standard errors, in constant memory.
#pragma once

#include <map>

#include "dalab/diagnostic.hpp"

namespace dalab::host {

/// Keeps the sums of 16 to 32 consecutive blocks of samples; they merge in pairs as it grows.
class Series {
 public:
  struct Block {
    double sum = 0;
    double weight = 0;
  };

  void add(double value, double weight = 1);

  std::span<const Block> blocks() const { return blocks_; }
  Block total() const;

 private:
  std::vector<Block> blocks_;
  std::size_t block_size_ = 1;
  std::size_t room_ = 0;  ///< In the last block.
};

/// One run's series.
class SampleStore final : public Samples {
 public:
  void add(std::string_view series, double value, double weight) override;
  using Samples::add;

  /// Made if it is new. The reference stays valid.
  Series& operator[](std::string_view name);
  const Series* find(std::string_view name) const;

  /// In the order in which they were made.
  const std::vector<std::string>& names() const { return names_; }

 private:
  std::map<std::string, Series, std::less<>> series_;
  std::vector<std::string> names_;
};

/// Standard errors are jackknife estimates: over the repeats, and over the blocks in time with an
/// allowance for what correlation is left between those. With under eight repeats, whose own
/// scatter is then a poor guide, the larger of the two is given.
class SamplePool final : public Pool {
 public:
  explicit SamplePool(std::vector<const SampleStore*> repeats);

  std::span<const std::string_view> series() const override { return names_; }
  double weight(std::string_view series) const override;
  Measured combine(std::span<const std::string_view> series,
                   FunctionRef<double(ConstSpan)> function) const override;

 private:
  std::vector<const SampleStore*> repeats_;
  std::vector<std::string_view> names_;
};

}  // namespace dalab::host
