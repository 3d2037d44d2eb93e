#include "statistics/series.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {
namespace {

using Block = Series::Block;
using Blocks = std::vector<Block>;  // One for each of the series that are combined.

Block& operator+=(Block& total, const Block& part) {
  total.sum += part.sum;
  total.weight += part.weight;
  return total;
}

// How far the function moves when each of `parts` is left out, scaled to that part's influence.
Vector influences(const std::vector<Blocks>& parts, const Blocks& total, double whole,
                  FunctionRef<double(ConstSpan)> function) {
  Vector means(total.size());
  Vector influence;
  for (const Blocks& part : parts) {
    for (std::size_t i = 0; i < total.size(); ++i) {
      means[i] = (total[i].sum - part[i].sum) / (total[i].weight - part[i].weight);
    }
    influence.push_back((whole - function(means)) * (1 - part[0].weight / total[0].weight));
  }
  return influence;
}

double standard_error(ConstSpan influence, bool in_time) {
  if (influence.size() < 2) return std::numeric_limits<double>::quiet_NaN();
  const auto count = static_cast<double>(influence.size());
  const double squares = dot(influence, influence);
  double correlation = 0;
  if (in_time && squares > 0) {
    correlation = dot(influence.first(influence.size() - 1), influence.subspan(1)) / squares;
    correlation = std::clamp(correlation, 0.0, (count - 1) / (count + 1));
  }
  return std::sqrt(squares * count / (count - 1) * (1 + correlation) / (1 - correlation));
}

}  // namespace

void Series::add(ConstSpan values, double weight) {
  if (sums_.empty()) width_ = values.size();
  if (values.size() != width_)
    throw std::logic_error("the samples of a series differ in their lengths");
  const std::size_t stride = width_ + 1;
  if (room_ == 0) {
    if (blocks() == 32) {
      for (std::size_t i = 0; i < 16 * stride; ++i) {
        const std::size_t first = i / stride * stride + i;
        sums_[i] = sums_[first] + sums_[first + stride];
      }
      sums_.resize(16 * stride);
      block_size_ *= 2;
    }
    sums_.resize(sums_.size() + stride);
    room_ = block_size_;
  }
  const Span last = Span(sums_).last(stride);
  for (std::size_t i = 0; i < width_; ++i) last[i] += weight * values[i];
  last[width_] += weight;
  --room_;
}

Block Series::total(std::size_t index) const {
  Block total;
  for (std::size_t number = 0; number < blocks(); ++number) total += block(number, index);
  return total;
}

void Series::persist(Archive& archive, const std::string& name) {
  archive.keep(name + " width", width_);
  archive.keep(name + " sums", sums_);
  archive.keep(name + " block size", block_size_);
  archive.keep(name + " room", room_);
}

std::size_t SampleStore::count_kept(std::string_view name) const {
  const auto found = kept_.find(name);
  return found == kept_.end() ? 0 : found->second.size();
}

void SampleStore::persist(CheckpointArchive& archive) {
  const auto each = [&](const std::string& list, std::vector<std::string> names, auto keep_one) {
    std::size_t count = names.size();
    archive.keep(list, count);
    names.resize(count);
    for (std::size_t i = 0; i < count; ++i) {
      const std::string key = list + " " + std::to_string(i);
      archive.keep_text(key + " name", names[i]);
      keep_one(key, names[i]);
    }
  };
  each("series", names_,
       [&](const auto& key, const auto& name) { (*this)[name].persist(archive, key); });
  std::vector<std::string> kept_names;
  for (const auto& [name, values] : kept_) kept_names.push_back(name);
  each("kept", kept_names,
       [&](const auto& key, const auto& name) { archive.keep(key, kept_[name]); });
}

void SampleStore::add(std::string_view series, ConstSpan values, double weight) {
  (*this)[series].add(values, weight);
}

void SampleStore::keep(std::string_view name, ConstSpan values) {
  Vector& all = kept_[std::string(name)];
  all.insert(all.end(), values.begin(), values.end());
}

Series& SampleStore::operator[](std::string_view name) {
  const auto found = series_.find(name);
  return found != series_.end() ? found->second : series_[names_.emplace_back(name)];
}

const Series* SampleStore::find(std::string_view name) const {
  const auto found = series_.find(name);
  return found == series_.end() ? nullptr : &found->second;
}

SamplePool::SamplePool(std::vector<const SampleStore*> repeats, bool share_data)
    : repeats_(std::move(repeats)), share_data_(share_data) {
  std::set<std::string_view> seen;
  for (const SampleStore* store : repeats_) {
    for (const std::string& name : store->names()) {
      if (seen.insert(name).second) names_.emplace_back(name);
    }
    for (const auto& [name, values] : store->kept()) {
      kept_[name].insert(kept_[name].end(), values.begin(), values.end());
    }
  }
}

ConstSpan SamplePool::kept(std::string_view name) const {
  const auto found = kept_.find(name);
  return found == kept_.end() ? ConstSpan() : found->second;
}

std::size_t SamplePool::width(std::string_view series) const {
  std::size_t width = 0;
  for (const SampleStore* store : repeats_) {
    if (const Series* found = store->find(series)) width = std::max(width, found->width());
  }
  return width;
}

double SamplePool::weight(std::string_view series) const {
  double weight = 0;
  for (const SampleStore* store : repeats_) {
    if (const Series* found = store->find(series)) weight += found->total().weight;
  }
  return weight;
}

Measured SamplePool::combine(std::span<const Element> series,
                             FunctionRef<double(ConstSpan)> function) const {
  Blocks total(series.size());
  std::vector<Blocks> by_repeat;
  std::vector<Blocks> by_time;
  for (const SampleStore* store : repeats_) {
    const Series* first = series.empty() ? nullptr : store->find(series[0].series);
    const std::size_t blocks = first != nullptr ? first->blocks() : 0;
    const std::size_t start = share_data_ ? 0 : by_time.size();
    by_time.resize(std::max(by_time.size(), start + blocks), Blocks(series.size()));
    Blocks sums(series.size());
    for (std::size_t i = 0; i < series.size(); ++i) {
      const Series* found = store->find(series[i].series);
      if ((found != nullptr ? found->blocks() : 0) != blocks ||
          (blocks > 0 && series[i].index >= found->width())) {
        throw std::logic_error("only values of series that were added to together can be combined");
      }
      for (std::size_t b = 0; b < blocks; ++b) {
        const Block block = found->block(b, series[i].index);
        by_time[start + b][i] += block;
        sums[i] += block;
      }
      total[i] += sums[i];
    }
    if (blocks > 0) by_repeat.push_back(std::move(sums));
  }
  if (by_repeat.empty()) return {};

  Vector means;
  for (const Block& block : total) means.push_back(block.sum / block.weight);
  const double value = function(means);
  const double between = standard_error(influences(by_repeat, total, value, function), false);
  if (!share_data_ && (by_repeat.size() >= 8 || by_time.size() == by_repeat.size()))
    return {value, between};
  return {value,
          std::fmax(between, standard_error(influences(by_time, total, value, function), true))};
}

}  // namespace dalab::host
