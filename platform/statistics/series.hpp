// Means of samples that stream by, with standard errors, in constant memory.
#pragma once

#include <map>

#include "dalab/diagnostic.hpp"
#include "storage/checkpoint_archive.hpp"

namespace dalab::host {

/// Keeps the sums of 16 to 32 consecutive blocks of samples; they merge in pairs as it grows.
class Series {
 public:
  struct Block {
    double sum = 0;
    double weight = 0;
  };

  void add(ConstSpan values, double weight);
  void add(double value, double weight = 1) { add({&value, 1}, weight); }

  std::size_t width() const { return width_; }
  std::size_t blocks() const { return sums_.size() / (width_ + 1); }
  Block block(std::size_t number, std::size_t index) const {
    return {sums_[number * (width_ + 1) + index], sums_[number * (width_ + 1) + width_]};
  }
  Block total(std::size_t index = 0) const;

  void persist(Archive& archive, const std::string& name);

 private:
  std::size_t width_ = 0;
  Vector sums_;  ///< For each block, its sums and then its weight.
  std::size_t block_size_ = 1;
  std::size_t room_ = 0;  ///< In the last block.
};

/// One run's series.
class SampleStore final : public Samples {
 public:
  void add(std::string_view series, ConstSpan values, double weight) override;
  void keep(std::string_view name, ConstSpan values) override;
  std::size_t count_kept(std::string_view name) const override;
  using Samples::add, Samples::keep;

  /// Restores into the series that it has, so references to those stay valid.
  void persist(CheckpointArchive& archive);

  const std::map<std::string, Vector, std::less<>>& kept() const { return kept_; }

  /// Made if it is new. The reference stays valid.
  Series& operator[](std::string_view name);
  const Series* find(std::string_view name) const;

  /// In the order in which they were made.
  const std::vector<std::string>& names() const { return names_; }

 private:
  std::map<std::string, Series, std::less<>> series_;
  std::vector<std::string> names_;
  std::map<std::string, Vector, std::less<>> kept_;
};

/// Standard errors are jackknife estimates: over the repeats, and over the blocks in time with an
/// allowance for what correlation is left between those. With under eight repeats, whose own
/// scatter is then a poor guide, the larger of the two is given. So it is for repeats that
/// `share_data`, whose blocks of one time count as one.
class SamplePool final : public Pool {
 public:
  explicit SamplePool(std::vector<const SampleStore*> repeats, bool share_data = false);

  std::span<const std::string_view> series() const override { return names_; }
  double weight(std::string_view series) const override;
  std::size_t width(std::string_view series) const override;
  Measured combine(std::span<const Element> series,
                   FunctionRef<double(ConstSpan)> function) const override;
  using Pool::combine;
  ConstSpan kept(std::string_view name) const override;

 private:
  std::vector<const SampleStore*> repeats_;
  bool share_data_;
  std::vector<std::string_view> names_;
  std::map<std::string, Vector, std::less<>> kept_;
};

}  // namespace dalab::host
