// Tables whose columns are whole vector registers, so that one instruction serves eight groups.
#include adjoints/native.hpp

namespace native {

// A pack is as many of the processor's own registers as it takes. A compiler would emulate a wider one slowly.
#if defined(__AVX512F__)
constexpr int WIDTH = 8;
#elif defined(__AVX__)
constexpr int WIDTH = 4;
#else
constexpr int WIDTH = 2;
#endif
constexpr int LANES = 8;
#define EACH_REGISTER _Pragma("GCC unroll 4") for (int r = 0; r < LANES / WIDTH; ++r)

struct Pack {
  typedef double Register __attribute__((vector_size(8 * WIDTH), aligned(8)));
  Register part[LANES / WIDTH];
  Pack(double x = 0) { EACH_REGISTER part[r] = x - Register{}; }
  Pack(const Pack& x) { *this = x; }
  Pack& operator=(const Pack& x) { EACH_REGISTER part[r] = x.part[r]; return *this; }
  Pack& operator+=(Pack x) { EACH_REGISTER part[r] += x.part[r]; return *this; }
  Pack& operator-=(Pack x) { EACH_REGISTER part[r] -= x.part[r]; return *this; }
  Pack& operator*=(Pack x) { EACH_REGISTER part[r] *= x.part[r]; return *this; }
  friend Pack operator+(Pack x, const Pack& y) { return x += y; }
  friend Pack operator-(Pack x, const Pack& y) { return x -= y; }
  friend Pack operator*(Pack x, const Pack& y) { return x *= y; }
  Pack operator-() const { return *this * -1; }
};

inline double lane_sum(const Pack& x) {
  double sum = 0;
  for (int lane = 0; lane < LANES; ++lane) sum += x.part[lane / WIDTH][lane % WIDTH];
  return sum;
}

// A row is a group. Each column is `n` packs long, and padded with zeros.
struct Lanes {
  double* data;
  int n, cols;
  Lanes(int n, int cols) : data(Table<>(LANES * (n * cols + 1), 1).data), n(n), cols(cols) {
    data += -reinterpret_cast<std::uintptr_t>(data) / sizeof(double) % LANES;  // Whole cache lines.
  }
  template <typename Matrix>
  Lanes(int n, const Eigen::MatrixBase<Matrix>& values) : Lanes(n, values.cols()) {
    clear();
    for (int col = 0; col < cols; ++col)
      for (int row = 0; row < values.rows(); ++row) column(col)[row] = stan::math::value_of(values(row, col));
  }
  double* column(int col) const { return data + col * n * LANES; }
  Pack* operator[](int col) const { return reinterpret_cast<Pack*>(column(col)); }
  const Lanes& clear() const { return std::fill(data, column(cols), 0.0), *this; }
};

// y = matrix * x, for the first `size` elements of x.
inline void multiply(const Lanes& matrix, const Pack* x, int size, Pack* y) {
  // Several sums run side by side, so that none waits for another.
  const double* by = reinterpret_cast<const double*>(x);
  int i = 0;
  for (; WIDTH == LANES && i + 4 <= matrix.n; i += 4) {
    Pack total[4];
    for (int j = 0; j < size; ++j) _Pragma("GCC unroll 4") for (int b = 0; b < 4; ++b) total[b] += matrix[j][i + b] * by[j];
    std::copy_n(total, 4, y + i);
  }
  for (; i < matrix.n; ++i) {
    Pack even = size % 2 ? matrix[size - 1][i] * by[size - 1] : Pack(), odd;
    for (int j = 1; j < size; j += 2) even += matrix[j - 1][i] * by[j - 1], odd += matrix[j][i] * by[j];
    y[i] = even + odd;
  }
}

inline double dot(const Pack* x, const Pack* y, int n) {
  Pack total{};
  for (int i = 0; i < n; ++i) total += x[i] * y[i];
  return lane_sum(total);
}

}  // namespace native

// A loop over the packs of a column.
#define EACH_PACK for (int i = 0; i < n; ++i)
