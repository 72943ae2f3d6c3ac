/* libopencm3's drivers on an STM32F1 or F4. Each line shows values that follow from the manual. */
/* First, since the library has NVIC macros of the same names. */
#include "board.h"

#include <libopencm3/cm3/nvic.h>
#include <libopencm3/stm32/adc.h>
#include <libopencm3/stm32/crc.h>
#include <libopencm3/stm32/dma.h>
#include <libopencm3/stm32/exti.h>
#include <libopencm3/stm32/flash.h>
#include <libopencm3/stm32/gpio.h>
#include <libopencm3/stm32/i2c.h>
#include <libopencm3/stm32/iwdg.h>
#include <libopencm3/stm32/pwr.h>
#include <libopencm3/stm32/rcc.h>
#include <libopencm3/stm32/rtc.h>
#include <libopencm3/stm32/spi.h>
#include <libopencm3/stm32/timer.h>
#include <libopencm3/stm32/usart.h>
#include <stdio.h>
#include <string.h>

#ifdef STM32F1
#define TX_DMA DMA1, DMA_CHANNEL7
#define RX_DMA DMA1, DMA_CHANNEL6
#define SPARE_FLASH 0x0801F000
#else
#define TX_DMA DMA1, DMA_STREAM6
#define RX_DMA DMA1, DMA_STREAM5
#define SPARE_FLASH 0x08020000
#endif
#define SAY(...) do { snprintf(text, sizeof text, __VA_ARGS__); send(); } while (0)

static char text[80], line[32];
static volatile uint32_t milliseconds, updates, presses, line_length;
struct {
    char buffer[8];
    volatile uint32_t neighbour;
} packet;

void SysTick_Handler(void) {
    milliseconds++;
}

void IRQ_Handler(void) {
    switch (MRS("ipsr") - 16) {
    case NVIC_TIM2_IRQ: timer_clear_flag(TIM2, TIM_SR_UIF), updates++; break;
    case NVIC_EXTI1_IRQ: exti_reset_request(EXTI1), presses++; break;
    case NVIC_USART2_IRQ:
        if ((line[line_length++] = usart_recv(USART2)) == '\n') usart_disable_rx_interrupt(USART2);
    }
}

static void sleep_until(uint32_t time) {
    while (milliseconds < time) ASM("wfi");
}

static void transfer(uint32_t dma, uint8_t channel, char *memory, unsigned count, int sends) {
#ifdef STM32F1
    dma_channel_reset(dma, channel);
    (sends ? dma_set_read_from_memory : dma_set_read_from_peripheral)(dma, channel);
#else
    dma_stream_reset(dma, channel);
    dma_channel_select(dma, channel, DMA_SxCR_CHSEL_4);
    dma_set_transfer_mode(dma, channel, sends ? DMA_SxCR_DIR_MEM_TO_PERIPHERAL : DMA_SxCR_DIR_PERIPHERAL_TO_MEM);
#endif
    dma_set_peripheral_address(dma, channel, (uint32_t)&USART2_DR);
    dma_set_memory_address(dma, channel, (uint32_t)memory);
    dma_set_number_of_data(dma, channel, count);
    dma_enable_memory_increment_mode(dma, channel);
    (sends ? usart_enable_tx_dma : usart_enable_rx_dma)(USART2);
#ifdef STM32F1
    dma_enable_channel(dma, channel);
#else
    dma_enable_stream(dma, channel);
#endif
    while (!dma_get_interrupt_flag(dma, channel, DMA_TCIF)) {}
}

static void send(void) {
    transfer(TX_DMA, text, strlen(text), 1);
}

static void set_up(void) {
#ifdef STM32F1
    rcc_clock_setup_in_hse_8mhz_out_72mhz();
    gpio_set_mode(GPIOA, GPIO_MODE_OUTPUT_2_MHZ, GPIO_CNF_OUTPUT_PUSHPULL, GPIO4);
#else
    rcc_clock_setup_hse_3v3(&rcc_hse_8mhz_3v3[RCC_CLOCK_3V3_168MHZ]);
    gpio_mode_setup(GPIOA, GPIO_MODE_OUTPUT, GPIO_PUPD_NONE, GPIO4);
#endif
    gpio_set(GPIOA, GPIO4);
    start_systick(rcc_ahb_frequency / 1000);
    rcc_periph_clock_enable(RCC_USART2);
    rcc_periph_clock_enable(RCC_DMA1);
    usart_set_baudrate(USART2, 115200);
    usart_set_mode(USART2, USART_MODE_TX_RX);
    usart_enable(USART2);
}

static void time_and_pins(void) {
    timer_set_prescaler(TIM2, 2 * rcc_apb1_frequency / 100000 - 1);
    timer_set_period(TIM2, 249);
    timer_generate_event(TIM2, TIM_EGR_UG);
    timer_clear_flag(TIM2, TIM_SR_UIF);
    timer_enable_irq(TIM2, TIM_DIER_UIE);
    nvic_enable_irq(NVIC_TIM2_IRQ);
    exti_select_source(EXTI1, GPIOB);
    exti_set_trigger(EXTI1, EXTI_TRIGGER_RISING);
    exti_enable_request(EXTI1);
    nvic_enable_irq(NVIC_EXTI1_IRQ);
    sleep_until(10);
    timer_enable_counter(TIM2);
    sleep_until(111);
    timer_disable_counter(TIM2);
    SAY("updates %lu, presses %lu, pin %d\n", updates, presses, gpio_get(GPIOB, GPIO1) != 0);
}

static void buses(void) {
    uint8_t written[] = {0x11, 0xAB}, first = 0x10, read[3];
    i2c_set_speed(I2C1, i2c_speed_sm_100k, rcc_apb1_frequency / 1000000);
    i2c_peripheral_enable(I2C1);
    i2c_transfer7(I2C1, 0x48, written, 2, NULL, 0);
    i2c_transfer7(I2C1, 0x48, &first, 1, read, 3);
    spi_set_master_mode(SPI1);
    spi_enable(SPI1);
    gpio_clear(GPIOA, GPIO4);
    spi_xfer(SPI1, 0x8F);
    unsigned selected = spi_xfer(SPI1, 0);
    gpio_set(GPIOA, GPIO4);
    SAY("i2c %x %x %x, spi %x %x\n", read[0], read[1], read[2], selected, spi_xfer(SPI1, 0));

    uint8_t channel = 3;
    adc_power_on(ADC1);
    adc_set_regular_sequence(ADC1, 1, &channel);
#ifdef STM32F1
    adc_calibrate(ADC1);
    adc_start_conversion_direct(ADC1);
#else
    adc_start_conversion_regular(ADC1);
#endif
    while (!adc_eoc(ADC1)) {}
    crc_reset();
    SAY("adc %lu, crc %lx\n", adc_read_regular(ADC1), crc_calculate(0x12345678));
}

static void flash_and_clock(void) {
    REG(SPARE_FLASH) = 0;
    uint32_t locked = REG(SPARE_FLASH);
    flash_unlock();
    flash_program_word(SPARE_FLASH, 0xCAFE1234);
    uint32_t programmed = REG(SPARE_FLASH);
#ifdef STM32F1
    flash_erase_page(SPARE_FLASH);
    rtc_awake_from_off(RCC_LSE);
    rtc_set_prescale_val(0x7FFF);
    rtc_set_counter_val(58);
    sleep_until(milliseconds + 2500);
    uint32_t seconds = rtc_get_counter_val();
#else
    flash_erase_sector(5, 2);
    RTC_ISR |= RTC_ISR_INIT;
    while (!(RTC_ISR & RTC_ISR_INITF)) {}
    RTC_TR = 0x58;
    RTC_ISR &= ~RTC_ISR_INIT;
    sleep_until(milliseconds + 2500);
    uint32_t seconds = RTC_TR == 0x100 ? 60 : 0;
#endif
    /* Bit 2 of `updates`, through its alias. */
    REG(0x22000000 + ((uint32_t)&updates & 0xFFFFF) * 32 + 2 * 4) = 1;
    SAY("flash %lx %lx %lx, seconds %lu, bit %lu\n", locked, programmed, REG(SPARE_FLASH), seconds, updates);
}

int main(void) {
    set_up();
    if (RCC_CSR & RCC_CSR_IWDGRSTF) {
        SAY("the watchdog reset the chip\n");
        return 0;
    }
    time_and_pins();
    buses();
    flash_and_clock();

    nvic_enable_irq(NVIC_USART2_IRQ);
    usart_enable_rx_interrupt(USART2);
    while (!strchr(line, '\n')) ASM("wfi" : : : "memory");
    /* This asks for more than the buffer holds. */
    transfer(RX_DMA, packet.buffer, 10, 0);
    SAY("line %.5s, packet %.8s, neighbour %lx\n", line, packet.buffer, packet.neighbour);

    iwdg_set_period_ms(20);
    iwdg_start();
    for (;;) ASM("wfi");
}
