#include "storage/records.hpp"

#include <fmt/format.h>
#include <libdeflate.h>

#include <bit>

namespace dalab::host {
namespace {

static_assert(std::endian::native == std::endian::little,
              "records are written as they are in memory");

constexpr std::string_view signature = "dalab records 1\n";

struct Head {
  std::uint32_t name_size;
  std::uint32_t checksum;
  std::uint64_t count;
};

template <class T>
std::string_view bytes_of(std::span<const T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

std::uint32_t checksum_of(std::string_view name, ConstSpan values) {
  const std::uint32_t of_name = libdeflate_crc32(0, name.data(), name.size());
  return values.empty() ? of_name : libdeflate_crc32(of_name, values.data(), values.size_bytes());
}

bool read_into(std::ifstream& file, void* bytes, std::size_t size) {
  return static_cast<bool>(
      file.read(static_cast<char*>(bytes), static_cast<std::streamsize>(size)));
}

}  // namespace

RecordWriter::RecordWriter(const std::filesystem::path& path, std::uint64_t kept)
    : file_(path, kept) {
  if (kept == 0) file_.write(signature);
}

void RecordWriter::add(std::string_view name, ConstSpan values) {
  const Head head{static_cast<std::uint32_t>(name.size()), checksum_of(name, values),
                  values.size()};
  file_.write(bytes_of(std::span(&head, 1)));
  file_.write(name);
  file_.write(bytes_of(values));
}

std::uint64_t RecordWriter::close() {
  file_.close();
  return file_.size();
}

RecordReader::RecordReader(const std::filesystem::path& path, std::uint64_t size)
    : path_(path), file_(path, std::ios::binary) {
  std::error_code error;
  const std::uint64_t whole = file_size(path, error);
  if (error) reject(error.message());
  if (size > whole) reject("it is cut off");
  if (size == 0) size = whole;
  std::string start(signature.size(), ' ');
  if (!read_into(file_, start.data(), start.size()) || start != signature)
    reject("it does not start as it should");
  for (std::uint64_t offset = signature.size(); offset < size;) {
    Head head{};
    if (!read_into(file_, &head, sizeof head) || head.count > size) reject("it is cut off");
    const std::uint64_t first = offset + sizeof head + head.name_size;
    offset = first + head.count * sizeof(double);
    if (offset > size) reject("it is cut off");
    std::string name(head.name_size, ' ');
    read_into(file_, name.data(), name.size());
    records_.push_back({std::move(name), first, head.count, head.checksum});
    file_.seekg(static_cast<std::streamoff>(offset));
  }
}

ConstSpan RecordReader::read(const Record& record) {
  values_.resize(record.count);
  file_.seekg(static_cast<std::streamoff>(record.offset));
  if (!read_into(file_, values_.data(), record.count * sizeof(double)) ||
      checksum_of(record.name, values_) != record.checksum) {
    reject("a checksum is wrong");
  }
  return values_;
}

void RecordReader::verify() {
  for (const Record& record : records_) read(record);
}

void RecordReader::reject(std::string_view problem) const {
  throw Damaged(fmt::format("{} is damaged: {}", path_.string(), problem));
}

}  // namespace dalab::host
